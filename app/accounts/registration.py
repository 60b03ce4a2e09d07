"""Creating users and creators, and finding a creator by handle."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import ColumnElement, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from app.accounts import second_factor
from app.accounts.email_changes import cancel_pending
from app.accounts.logins import find_user
from app.accounts.models import Creator, OldHandle, User
from app.accounts.passwords import hash_password
from app.accounts.recovery import ask_to_confirm, set_password
from app.core import clock
from app.core.db.base import lock
from app.core.errors import Conflict, UserError
from app.core.policy import load_policy
from app.core.schema import SiteFact

HANDLE = re.compile(r"[a-z0-9][a-z0-9_-]{1,29}")
# A page under one of these names could pass for the operator's.
RESERVED_HANDLES = frozenset({"admin", "administrator", "billing", "help", "support", "tipjar"})


def parse_handle(typed: str) -> str:
    handle = typed.strip().removeprefix("@").lower()
    if not HANDLE.fullmatch(handle):
        raise UserError(
            "A handle has 2 to 30 Latin letters, digits, - or _, and starts with a letter or digit."
        )
    return handle


def _has_or_had(handle: str) -> ColumnElement[bool]:
    had_it = select(OldHandle.creator_id).where(OldHandle.handle == handle).scalar_subquery()
    return (Creator.handle == handle) | (Creator.id == had_it)


def named(typed: str) -> ColumnElement[bool]:
    """Creators who have or had this handle, or have this in their name."""
    by_handle = _has_or_had(typed.lower().removeprefix("@"))
    return by_handle | Creator.name.icontains(typed, autoescape=True)


def find_creator(session: Session, typed_handle: str) -> Creator | None:
    """By an old handle too."""
    try:
        return session.scalar(select(Creator).where(_has_or_had(parse_handle(typed_handle))))
    except UserError:
        return None


def sole_creator(session: Session) -> Creator | None:
    """The owner of a site of one creator, once they have their page."""
    return session.scalar(select(Creator).limit(1))


def require_free_handle(session: Session, handle: str) -> None:
    if handle in RESERVED_HANDLES or find_creator(session, handle):
        raise handle_taken(handle)


def create_user(session: Session, email: str, password: str) -> User:
    user = User(email=email, password_hash=hash_password(password))
    with unique(session, _email_taken()):
        session.add(user)
    return user


def correct_email(session: Session, user: User, email: str, language: str) -> None:
    """At once, so only until it is confirmed. Afterwards the new address must prove itself."""
    if lock(session, User, User.id == user.id).email_confirmed_at:
        raise Conflict("Your email has just been confirmed. Send this form again to change it.")
    set_email(session, user, email)
    cancel_pending(session, user.id)
    ask_to_confirm(session, user, language)


def set_email(session: Session, user: User, email: str) -> None:
    with unique(session, _email_taken()):
        user.email = email


def lock_site(session: Session) -> None:
    """So that a new creator comes wholly before or after a change of `site_kind`."""
    lock(session, SiteFact, SiteFact.name == "mode")


def create_creator(session: Session, user: User, handle: str, name: str, currency: str) -> Creator:
    lock_site(session)
    if load_policy(session).is_solo and (sole_creator(session) or not user.is_admin):
        raise Conflict("This site has one creator, who owns it. To add others, make it a platform.")
    require_free_handle(session, handle)
    if session.scalar(select(Creator.id).where(Creator.user_id == user.id)):
        raise UserError("This email already has a creator's page.", field="email")
    creator = Creator(user_id=user.id, handle=handle, name=name, currency=currency)
    with unique(session, handle_taken(handle)):
        session.add(creator)
    return creator


def vouch_for_user(session: Session, email: str, password: str) -> User:
    """An account on the operator's word, with this password and a confirmed email.

    Anyone can sign up with any address, so an existing account loses its password, its second
    factor and its sessions.
    """
    if user := find_user(session, email):
        set_password(session, user, password)
        second_factor.turn_off(session, user)
    else:
        user = create_user(session, email, password)
    user.email_confirmed_at = clock.now()
    return user


def handle_taken(handle: str) -> UserError:
    return UserError("The handle @%(handle)s is taken.", field="handle", handle=handle)


def _email_taken() -> UserError:
    return UserError("This email already has an account.", field="email")


@contextmanager
def unique(session: Session, refusal: UserError) -> Iterator[None]:
    try:
        with session.begin_nested():
            yield
    except IntegrityError:
        raise refusal from None
