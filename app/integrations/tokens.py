"""Issuing API tokens, and finding whose a token is."""

from datetime import timedelta

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock
from app.core.ids import digest, new_token
from app.integrations.eligibility import require_room, require_served
from app.integrations.models import ApiToken

PREFIX = "tipjar_"  # So that one which has leaked can be recognised.
USE_NOTED_EVERY = timedelta(minutes=1)  # Most reads then write nothing.


def issue(session: Session, creator_id: int, name: str) -> str:
    """Returns the token, which is not kept."""
    require_room(session, creator_id, ApiToken)
    token = PREFIX + new_token()
    session.add(ApiToken(creator_id=creator_id, name=name, token_digest=digest(token)))
    return token


def use(session: Session, token: str) -> Creator | None:
    """Whose it is."""
    this, now = ApiToken.token_digest == digest(token), clock.now()
    found = session.execute(select(Creator, ApiToken.used_at).join(ApiToken).where(this)).first()
    if not found:
        return None
    creator, used_at = found
    require_served(creator)
    if not used_at or used_at + USE_NOTED_EVERY <= now:
        session.execute(update(ApiToken).where(this).values(used_at=now))
    return creator
