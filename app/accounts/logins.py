from datetime import timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session, joinedload

from app.accounts.models import LoginSession, User
from app.accounts.passwords import hash_password, password_matches
from app.core import clock
from app.core.errors import Refusal
from app.core.ids import digest, new_token

SESSION_LIFETIME = timedelta(days=30)


def find_user(session: Session, email: str) -> User | None:
    return session.scalar(select(User).where(User.email == email))


def authenticate(session: Session, email: str, password: str) -> User:
    user = find_user(session, email)
    if not user:
        hash_password(password)  # An unknown address takes as long as a wrong password.
    elif password_matches(user.password_hash, password):
        return user
    raise Refusal("The email or the password is wrong.", field="password")


def start_session(session: Session, user: User) -> str:
    """Returns the token for the browser. Only its digest is stored."""
    token, now = new_token(), clock.now()
    own = LoginSession.user_id == user.id
    session.execute(delete(LoginSession).where(own, LoginSession.expires_at <= now))
    session.add(
        LoginSession(token_digest=digest(token), user_id=user.id, expires_at=now + SESSION_LIFETIME)
    )
    return token


def user_of_session(session: Session, token: str) -> User | None:
    query = select(User).join(LoginSession).options(joinedload(User.creator))
    current = LoginSession.expires_at > clock.now()
    return session.scalar(query.where(LoginSession.token_digest == digest(token), current))


def end_session(session: Session, token: str) -> None:
    session.execute(delete(LoginSession).where(LoginSession.token_digest == digest(token)))


def end_all_sessions(session: Session, user: User) -> None:
    session.execute(delete(LoginSession).where(LoginSession.user_id == user.id))
