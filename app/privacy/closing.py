"""A creator leaves. Their page stops at once; the account closes when nothing is owed."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.logins import end_all_sessions
from app.accounts.models import Creator, User
from app.accounts.notices import AccountState, notify_state
from app.core import clock
from app.core.db.base import lock
from app.core.errors import Conflict
from app.ledger.journal import lock_balance
from app.renewals import lifecycle
from app.renewals.models import Renewal


def begin(session: Session, creator: Creator) -> None:
    """From now on the whole balance may be withdrawn, however small."""
    lock(session, Creator, Creator.id == creator.id).leaving = True


def stay(session: Session, creator: Creator) -> None:
    lock(session, Creator, Creator.id == creator.id).leaving = False


def close(session: Session, creator: Creator) -> None:
    """Under the balance's lock, so a payment is either credited before or goes to suspense."""
    begin(session, creator)
    if any(lock_balance(session, creator.id, creator.currency).parts().values()):
        raise Conflict(
            "The account of @%(handle)s cannot be closed while money is owed either way. "
            "Every part of its balance must be zero.",
            handle=creator.handle,
        )
    if not creator.closed_at:
        creator.closed_at = clock.now()
        notify_state(session, creator.user_id, AccountState.CLOSED)
    theirs = select(Renewal.id).where(Renewal.creator_id == creator.id).order_by(Renewal.id)
    for renewal_id in session.scalars(theirs).all():
        lifecycle.stop(session, lifecycle.lock_renewal(session, renewal_id))
    end_all_sessions(session, session.get_one(User, creator.user_id))
