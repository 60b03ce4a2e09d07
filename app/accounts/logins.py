"""Checking a password, and the sessions of those who are logged in."""

from datetime import timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from app.accounts.models import LoginSession, User
from app.accounts.passwords import password_matches
from app.core import clock
from app.core.errors import UserError
from app.core.ids import digest, new_token
from app.core.logs import log

SESSION_LIFETIME = timedelta(days=30)
LIVE_ADMIN_SESSION_LIFETIME = timedelta(hours=12)


def find_user(session: Session, email: str) -> User | None:
    return session.scalar(select(User).where(User.email == email))


def authenticate(session: Session, email: str, password: str) -> User:
    user = find_user(session, email)
    if not password_matches(user.password_hash if user else "", password) or not user:
        log.warning("login failed", user=user and user.id)
        raise UserError("The email or the password is wrong.", field="password")
    if user.is_closed:
        raise UserError("This account is closed. The site's operator can open it.", field="email")
    return user


def start_session(session: Session, user: User, *, live: bool) -> str:
    """Returns the token for the browser. Only its digest is stored."""
    token = new_token()
    lifetime = LIVE_ADMIN_SESSION_LIFETIME if live and user.is_admin else SESSION_LIFETIME
    session.add(
        LoginSession(token_digest=digest(token), user_id=user.id, expires_at=clock.now() + lifetime)
    )
    log.info("logged in", user=user.id)
    return token


def user_of_session(session: Session, token: str) -> User | None:
    own = (LoginSession.token_digest == digest(token)) & (LoginSession.expires_at > clock.now())
    return session.scalar(select(User).join(LoginSession).where(own))


def end_session(session: Session, token: str) -> None:
    session.execute(delete(LoginSession).where(LoginSession.token_digest == digest(token)))


def end_all_sessions(session: Session, user: User, but: str | None = None) -> None:
    theirs = delete(LoginSession).where(LoginSession.user_id == user.id)
    session.execute(theirs.where(LoginSession.token_digest != digest(but)) if but else theirs)
