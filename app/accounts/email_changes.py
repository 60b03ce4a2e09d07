"""Asking to change a confirmed email, and cancelling that. `privacy/new_email.py` carries it out.

A user has at most one pending change, and it is changed under the user's lock.
"""

import enum
from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, select, update
from sqlalchemy.orm import Session

from app.accounts.admin_log import record_on_creator
from app.accounts.logins import find_user
from app.accounts.models import Creator, EmailChange, User
from app.accounts.models import EmailChangeStatus as Status
from app.core import clock
from app.core.db.base import lock
from app.core.errors import Conflict, Forbidden, UserError
from app.core.outbox import EmailKind, send_later

ADMIN_WAIT = timedelta(hours=72)  # For the old address to object, if the admin was deceived.
CONFIRM_WITHIN = timedelta(days=7)


class Stage(enum.StrEnum):
    """What an email about a change says. Stored in the outbox."""

    CONFIRM = "confirm"  # To the new address, as is the next.
    OUTCOME = "outcome"
    ASKED = "asked"  # To the old address, as is the next.
    CHANGED = "changed"


def is_pending() -> ColumnElement[bool]:
    in_time = EmailChange.created_at > clock.now() - CONFIRM_WITHIN
    return (EmailChange.status == Status.PENDING) & (
        EmailChange.confirmed_at.is_not(None) | in_time
    )


def pending_change(session: Session, user_id: int) -> EmailChange | None:
    own = select(EmailChange).where(EmailChange.user_id == user_id, is_pending())
    return session.scalar(own.execution_options(populate_existing=True))


def changes_of(session: Session, user_id: int) -> Sequence[EmailChange]:
    own = select(EmailChange).where(EmailChange.user_id == user_id)
    return session.scalars(own.order_by(EmailChange.id)).all()


def address_at(session: Session, user_id: int, moment: datetime) -> str:
    """A warning belongs to whoever had the account then, even if a thief has moved it since."""
    later = select(EmailChange.old_email).where(
        EmailChange.user_id == user_id,
        EmailChange.status == Status.DONE,
        EmailChange.ended_at > moment,
    )
    user = session.get_one(User, user_id, populate_existing=True)
    return session.scalar(later.order_by(EmailChange.id).limit(1)) or user.email


def ask(session: Session, user: User, email: str, language: str) -> None:
    """For a user who has just given their password."""
    proven = user.password_hash
    if lock(session, User, User.id == user.id).password_hash != proven:
        raise UserError("The password is wrong.", field="password")  # A reset came in between.
    if user.creator and user.creator.suspended_at:
        raise Conflict("Your account is suspended. Write to the site's operator.")
    _begin(session, user, email, language=language)


def start_for(
    session: Session, admin: User, creator: Creator, email: str, reason: str
) -> EmailChange:
    """For a creator who has lost their mailbox."""
    user = _lock_unless_admin(session, creator)
    if creator.closed_at:
        raise Conflict("This account is closed. Reinstate it first.")
    change = _begin(session, user, email, due_at=clock.now() + ADMIN_WAIT)
    record_on_creator(session, admin, creator, "change_email", f"{email}: {reason}")
    return change


def cancel_for(session: Session, admin: User, creator: Creator, reason: str) -> EmailChange:
    _lock_unless_admin(session, creator)
    record_on_creator(session, admin, creator, "cancel_email_change", reason)
    return _cancel(session, creator.user_id)


def _lock_unless_admin(session: Session, creator: Creator) -> User:
    user = lock(session, User, User.id == creator.user_id)
    if user.is_admin:
        raise Forbidden("An admin changes their own email, on their account page.")
    return user


def is_being_given_back(session: Session, user: User) -> bool:
    """An admin is moving a suspended account back to an address that it had. A thief now has both
    the password and the present address, so neither can stop that."""
    change = pending_change(session, user.id)
    if not (change and change.due_at and user.creator and user.creator.suspended_at):
        return False
    done = (each for each in changes_of(session, user.id) if each.status == Status.DONE)
    return change.new_email in {each.old_email for each in done}


def cancel(session: Session, user_id: int, only: EmailChange | None = None) -> EmailChange:
    """By the account, or by its present address."""
    if is_being_given_back(session, lock(session, User, User.id == user_id)):
        raise Conflict("Your account is suspended. Write to the site's operator.")
    return _cancel(session, user_id, only)


def _cancel(session: Session, user_id: int, only: EmailChange | None = None) -> EmailChange:
    change = pending_change(session, user_id)
    if not change or (only and only.id != change.id):
        raise Conflict("Nothing was cancelled: that change of email is no longer waiting.")
    cancel_pending(session, user_id)
    return change


def cancel_pending(session: Session, user_id: int) -> bool:
    """Says whether there was one. Lock the user first."""
    own = update(EmailChange).where(EmailChange.user_id == user_id, is_pending())
    ended = own.values(status=Status.CANCELLED, ended_at=clock.now())
    return bool(session.scalars(ended.returning(EmailChange.id)).all())


def tell(
    session: Session,
    change: EmailChange,
    stage: Stage,
    withdrawals_cancelled: int = 0,
    language: str | None = None,
) -> None:
    occasion = f"{stage} {withdrawals_cancelled}"
    send_later(session, EmailKind.EMAIL_CHANGE, change.id, occasion, language)


def _begin(
    session: Session,
    user: User,
    email: str,
    due_at: datetime | None = None,
    language: str | None = None,
) -> EmailChange:
    if email == user.email:
        raise UserError("That is this account's email already.", field="email")
    if find_user(session, email):
        raise UserError("This email already has an account.", field="email")
    cancel_pending(session, user.id)
    change = EmailChange(user_id=user.id, old_email=user.email, new_email=email, due_at=due_at)
    session.add(change)
    session.flush()
    tell(session, change, Stage.CONFIRM, language=language)
    tell(session, change, Stage.ASKED)
    return change
