"""Proving that an address is yours: to confirm it, or to set a new password."""

from sqlalchemy.orm import Session

from app.accounts.email_changes import cancel_pending, is_being_given_back
from app.accounts.logins import end_all_sessions, find_user
from app.accounts.models import User
from app.accounts.notices import Cancelled, Notice, notify
from app.accounts.passwords import hash_password
from app.core import clock
from app.core.db.base import lock
from app.core.ids import digest
from app.core.outbox import EmailKind, send_later


def ask_to_confirm(session: Session, user: User, language: str | None = None) -> None:
    occasion = f"{clock.this_minute()} {email_stamp(user)}"
    send_later(session, EmailKind.CONFIRM_EMAIL, user.id, occasion, language or user.language)


def email_stamp(user: User) -> str:
    """A link that carries it confirms only the address that it was sent to."""
    return digest(user.id, user.email)[:16]


def confirm_email(user: User) -> None:
    user.email_confirmed_at = user.email_confirmed_at or clock.now()


def ask_to_reset(session: Session, email: str, language: str) -> None:
    if user := find_user(session, email):
        occasion = f"{clock.this_minute()} {reset_stamp(user)}"
        send_later(session, EmailKind.RESET_PASSWORD, user.id, occasion, language)


def reset_stamp(user: User) -> str:
    return stamp_of(user) + email_stamp(user)


def allows_reset(user: User, stamp: str) -> bool:
    """Until the address is confirmed, a new password leaves the link working, since a stranger
    may have set it. The link still works only once, because a reset confirms the address."""
    if not user.email_confirmed_at and stamp.endswith(email_stamp(user)):
        return True
    return stamp.startswith(stamp_of(user))  # Links from earlier releases have only this part.


def stamp_of(user: User) -> str:
    """Changes with the password, so a link that carries it works once."""
    return digest(user.password_hash, user.email)[:16]


def user_with_stamp(session: Session, user_id: int, stamp: str) -> User | None:
    user = lock(session, User, User.id == user_id)
    return user if stamp_of(user) == stamp else None


def change_password(session: Session, user: User, password: str) -> Cancelled:
    cancelled = Cancelled(email_change=set_password(session, user, password))
    notify(session, user.id, Notice.PASSWORD, cancelled)
    return cancelled


def set_password(session: Session, user: User, password: str) -> bool:
    """Says whether it cancelled a change of email, which a thief may have asked for."""
    user.password_hash = hash_password(password)
    session.flush()  # This locks the user.
    end_all_sessions(session, user)
    return not is_being_given_back(session, user) and cancel_pending(session, user.id)
