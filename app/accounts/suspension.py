"""A suspended creator takes no donations and is paid nothing. Their balance stays theirs."""

from sqlalchemy.orm import Session

from app.accounts import second_factor
from app.accounts.admin_log import record_on_creator
from app.accounts.models import Creator, User
from app.accounts.notices import AccountState, notify_state
from app.core import clock
from app.core.db.base import lock
from app.core.errors import Forbidden


def suspend(session: Session, admin: User, creator: Creator, reason: str) -> bool:
    """Says whether anything changed."""
    lock(session, Creator, Creator.id == creator.id)  # A payout takes it too, at its last check.
    record_on_creator(session, admin, creator, "suspend", reason)
    if creator.suspended_at:
        return False
    creator.suspended_at = clock.now()
    notify_state(session, creator.user_id, AccountState.SUSPENDED)
    return True


def reinstate(session: Session, admin: User, creator: Creator, reason: str) -> bool:
    """Also opens an account that its creator closed, for money that came back afterwards."""
    lock(session, Creator, Creator.id == creator.id)
    record_on_creator(session, admin, creator, "reinstate", reason)
    if not creator.suspended_at and not creator.closed_at:
        return False
    creator.suspended_at = creator.closed_at = None
    notify_state(session, creator.user_id, AccountState.REINSTATED)
    return True


def remove_second_factor(session: Session, admin: User, creator: Creator, reason: str) -> None:
    user = session.get_one(User, creator.user_id)
    if user.is_admin:
        raise Forbidden("An admin's second factor is removed by `tipjar admin create`.")
    record_on_creator(session, admin, creator, "remove_second_factor", reason)
    second_factor.turn_off(session, user)
