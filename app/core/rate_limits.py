"""Rate limits. They are counted in the database, so they hold across processes."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import BigInteger, Index, Text, bindparam, delete, func, insert, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock
from app.core.db.base import Base, UtcDateTime, is_sqlite
from app.core.errors import RateLimited
from app.core.i18n import translatable
from app.core.ids import digest
from app.core.logs import log
from app.core.settings import Settings

MINUTE = timedelta(minutes=1)
TOO_MANY_UPLOADS = translatable(
    "Too many files were uploaded in a short time. Wait %(minutes)s min, then send this one again."
)


@dataclass(frozen=True)
class RateLimit:
    name: str
    most: int
    within: timedelta
    words: str = RateLimited.words


# Whole towns share a mobile carrier's address, so limits by address are generous, and what
# succeeds is released.
CHECKOUTS = RateLimit("unpaid checkouts from an address", 30, 10 * MINUTE)
LOOKUPS = RateLimit("lookups of a payment from an address", 20, 10 * MINUTE)
SIGNUPS = RateLimit("signups from an address", 20, 60 * MINUTE)
LINKS_FROM_ADDRESS = RateLimit("mailed links from an address", 20, 60 * MINUTE)
LINKS_TO_EMAIL = RateLimit("mailed links to an email", 5, 60 * MINUTE)
LOGINS_FROM_ADDRESS = RateLimit("failed logins from an address", 50, 10 * MINUTE)
LOGINS_TO_EMAIL = RateLimit("failed logins to an email", 50, 60 * MINUTE)
# Lower than the one above, so that one stranger cannot lock the owner out.
LOGINS_OF_PAIR = RateLimit("failed logins to an email from an address", 10, 15 * MINUTE)
CODES = RateLimit("wrong second factors of a user", 10, 60 * MINUTE)
PASSWORDS = RateLimit("wrong passwords of a logged-in user", 10, 15 * MINUTE)
PICTURES = RateLimit("pictures from a creator", 20, 10 * MINUTE, TOO_MANY_UPLOADS)
PICTURES_FROM_ADDRESS = RateLimit("pictures from an address", 60, 10 * MINUTE, TOO_MANY_UPLOADS)
DRAFTS = RateLimit("drafts from an address", 120, 10 * MINUTE)
CLAIM_EMAILS = (
    RateLimit("emails about claimed transfers in an hour", 20, 60 * MINUTE),
    RateLimit("emails about claimed transfers in a day", 100, 24 * 60 * MINUTE),
)
# Enough for a year of daily statements from two accounts.
STATEMENTS = RateLimit("statements from an admin", 1000, 60 * MINUTE, TOO_MANY_UPLOADS)


class RateLimitHit(Base):
    __tablename__ = "rate_hits"
    __table_args__ = (Index(None, "key", "expires_at"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    key: Mapped[str]  # A keyed digest, so that no address or email is stored.
    attempt: Mapped[str | None] = mapped_column(index=True)  # The name to release it by.
    expires_at: Mapped[datetime]


# Every checkout runs these, so they are built once.
_LOCK = select(func.pg_advisory_xact_lock(bindparam("lock", type_=BigInteger)))
# When the hit that fills the limit expires, if the limit is full.
_FULL_UNTIL = (
    select(RateLimitHit.expires_at)
    .where(RateLimitHit.key == bindparam("whose"), RateLimitHit.expires_at > bindparam("now"))
    .order_by(RateLimitHit.expires_at.desc())
    .offset(bindparam("others"))
    .limit(1)
)
_HIT = select(
    bindparam("whose", type_=Text),
    bindparam("name", type_=Text),
    bindparam("until", type_=UtcDateTime),
)
_ADD_IF_ROOM = (
    insert(RateLimitHit)
    .from_select(["key", "attempt", "expires_at"], _HIT.where(~_FULL_UNTIL.exists()))
    .returning(RateLimitHit.id)
)
_RELEASE = delete(RateLimitHit).where(RateLimitHit.attempt == bindparam("name"))


def count(
    session: Session, settings: Settings, limit: RateLimit, who: object, attempt: str | None = None
) -> None:
    """Counts one more, or raises RateLimited. A refusal is no hit."""
    if settings.rate_limits == "off":
        return
    secret = settings.secret_key and settings.secret_key.get_secret_value()
    key, now = digest(secret, limit.name, who), clock.now()
    connection = session.connection()
    if not is_sqlite(session):  # There, the insert takes the one write lock.
        connection.execute(_LOCK, {"lock": int(key[:15], 16)})
    asked = {"whose": key, "now": now, "others": limit.most - 1}
    if not connection.scalar(_ADD_IF_ROOM, asked | {"name": attempt, "until": now + limit.within}):
        log.warning("rate limit reached", limit=limit.name)
        full_until = connection.scalar(_FULL_UNTIL, asked) or now
        raise RateLimited(math.ceil((full_until - now).total_seconds()), limit.words)


def release_hit(session: Session, attempt: str) -> None:
    session.connection().execute(_RELEASE, {"name": attempt})
