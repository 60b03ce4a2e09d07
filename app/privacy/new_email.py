"""An account moves to its new email, once that is confirmed and any wait is over."""

from collections.abc import Iterator
from functools import partial

from sqlalchemy.orm import Session

from app.accounts.email_changes import Stage, cancel_pending, is_pending, pending_change, tell
from app.accounts.logins import end_all_sessions
from app.accounts.models import EmailChange, User
from app.accounts.models import EmailChangeStatus as Status
from app.accounts.registration import set_email
from app.core import clock
from app.core.db.base import lock
from app.core.db.pagination import for_each_due
from app.core.errors import UserError
from app.core.logs import log
from app.payouts.withdrawals import cancel_unsent


def confirm(session: Session, change: EmailChange, own_session: str | None) -> bool:
    """The link to the new address was opened, perhaps again. False if it no longer means anything.

    The session in which it was opened stays.
    """
    user = lock(session, User, User.id == change.user_id)
    session.refresh(change)
    if pending_change(session, user.id) is not change:
        is_latest = change.status == Status.DONE and change.ended_at == user.email_changed_at
        return (is_latest and change.new_email == user.email) or change.status == Status.TAKEN
    change.confirmed_at = change.confirmed_at or clock.now()
    if not change.due_at or change.due_at <= clock.now():
        _carry_out(session, user, change, own_session)
    return change.status != Status.CANCELLED


def carry_out_due(session: Session) -> Iterator[None]:
    """The `email_changes` job."""
    due = is_pending() & EmailChange.confirmed_at.is_not(None) & (EmailChange.due_at <= clock.now())
    return for_each_due(session, EmailChange.id, due, partial(_carry_out_if_pending, session))


def _carry_out_if_pending(session: Session, change_id: int) -> None:
    change = session.get_one(EmailChange, change_id)
    user = lock(session, User, User.id == change.user_id)
    if pending_change(session, user.id) is change:
        _carry_out(session, user, change)


def _carry_out(
    session: Session, user: User, change: EmailChange, own_session: str | None = None
) -> None:
    if change.due_at and user.is_admin:  # They have been made one since an admin started it.
        cancel_pending(session, user.id)
        return
    withdrawals, change.ended_at = 0, clock.now()
    try:
        set_email(session, user, change.new_email)
    except UserError:
        change.status = Status.TAKEN
    else:
        change.status = Status.DONE
        user.email_confirmed_at = user.email_changed_at = change.ended_at
        withdrawals = cancel_unsent(session, user.id)
        end_all_sessions(session, user, but=own_session)
        tell(session, change, Stage.CHANGED, withdrawals)
        log.info("account changed", user=user.id, change="email")
    tell(session, change, Stage.OUTCOME, withdrawals)
