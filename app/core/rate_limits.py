"""Rate limits. They are counted in the database, so they hold across processes."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import BigInteger, Index, bindparam, delete, func, insert, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock
from app.core.db.base import Base, is_sqlite
from app.core.errors import TooOften
from app.core.i18n import translatable
from app.core.ids import digest
from app.core.logs import log
from app.core.settings import Settings

MINUTE = timedelta(minutes=1)
TOO_MANY_UPLOADS = translatable(
    "Too many files were uploaded in a short time. Wait %(minutes)s min, then send this one again."
)


@dataclass(frozen=True)
class Limit:
    name: str
    most: int
    within: timedelta
    words: str = TooOften.words


# Whole towns share a mobile carrier's address, so limits by address are generous, and what
# succeeds is forgiven.
CHECKOUTS = Limit("unpaid checkouts from an address", 30, 10 * MINUTE)
LOOKUPS = Limit("lookups of a payment from an address", 20, 10 * MINUTE)
SIGNUPS = Limit("signups from an address", 20, 60 * MINUTE)
LINKS_FROM_ADDRESS = Limit("mailed links from an address", 20, 60 * MINUTE)
LINKS_TO_EMAIL = Limit("mailed links to an email", 5, 60 * MINUTE)
LOGINS_FROM_ADDRESS = Limit("failed logins from an address", 50, 10 * MINUTE)
LOGINS_TO_EMAIL = Limit("failed logins to an email", 50, 60 * MINUTE)
# Lower than the one above, so that one stranger cannot lock the owner out.
LOGINS_OF_PAIR = Limit("failed logins to an email from an address", 10, 15 * MINUTE)
CODES = Limit("wrong second factors of a user", 10, 60 * MINUTE)
PASSWORDS = Limit("wrong passwords of a logged-in user", 10, 15 * MINUTE)
PICTURES = Limit("pictures from a creator", 20, 10 * MINUTE, TOO_MANY_UPLOADS)
PICTURES_FROM_ADDRESS = Limit("pictures from an address", 60, 10 * MINUTE, TOO_MANY_UPLOADS)
# Enough for a year of daily statements from two accounts.
STATEMENTS = Limit("statements from an admin", 1000, 60 * MINUTE, TOO_MANY_UPLOADS)


class Hit(Base):
    __tablename__ = "rate_hits"
    __table_args__ = (Index(None, "key", "expires_at"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    key: Mapped[str]  # A keyed digest, so that no address or email is stored.
    attempt: Mapped[str | None] = mapped_column(index=True)  # The name to forgive it by.
    expires_at: Mapped[datetime]


TAKE_TURN = select(func.pg_advisory_xact_lock(bindparam("lock", type_=BigInteger)))
ADD = insert(Hit)
ONE_TOO_MANY = (
    select(Hit.expires_at)
    .where(Hit.key == bindparam("key"), Hit.expires_at > bindparam("now"))
    .order_by(Hit.expires_at.desc())
    .offset(bindparam("most"))
    .limit(1)
)
FORGIVE = delete(Hit).where(Hit.attempt == bindparam("attempt"))


def count(
    session: Session, settings: Settings, limit: Limit, who: object, attempt: str | None = None
) -> None:
    """Counts one more, or raises TooOften. The caller then rolls back, so a refusal is no hit."""
    if settings.rate_limits == "off":
        return
    secret = settings.secret_key and settings.secret_key.get_secret_value()
    key, now = digest(secret, limit.name, who), clock.now()
    connection = session.connection()
    if not is_sqlite(session):  # There, the insert takes the one write lock.
        connection.execute(TAKE_TURN, {"lock": int(key[:15], 16)})
    connection.execute(ADD, {"key": key, "attempt": attempt, "expires_at": now + limit.within})
    free_at = connection.scalar(ONE_TOO_MANY, {"key": key, "now": now, "most": limit.most})
    if free_at:
        log.warning("rate limit reached", limit=limit.name)
        raise TooOften(math.ceil((free_at - now).total_seconds()), limit.words)


def forgive(session: Session, attempt: str) -> None:
    session.connection().execute(FORGIVE, {"attempt": attempt})
