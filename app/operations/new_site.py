"""A new site's tables, owner and first policy, all in one transaction."""

from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa
from sqlalchemy.orm import Session

from app.accounts import registration
from app.accounts.models import User
from app.core import schema
from app.core.currencies import Currency
from app.core.errors import Conflict
from app.core.policy import (
    PLATFORM,
    SITE_KIND,
    SITE_LANGUAGE,
    SITE_NAME,
    SOLO,
    TIMEZONE,
    PolicyKey,
    load_policy,
)
from app.operations.site_kind import set_policy

HOLDS_THE_DEMO = (
    "This folder holds the demo, so nothing was changed. Give your own site an empty folder, and "
    "run `tipjar init` there."
)


@dataclass(frozen=True)
class NewSite:
    handle: str | None  # Of a site of one creator, which has a name and a currency too.
    name: str
    currency: Currency | None
    email: str
    password: str = field(repr=False)


def require_no_accounts(session: Session) -> None:
    if _has_table(session, User.__tablename__) and session.scalar(sa.select(User.id).limit(1)):
        if is_demo(session):
            raise Conflict(HOLDS_THE_DEMO)
        raise Conflict(
            "This database already has accounts, so nothing was changed. `tipjar serve` runs its "
            "site. For a new one, use an empty folder, or point DATABASE_URL at an empty database."
        )


def is_demo(session: Session) -> bool:
    return _has_table(session, "site_facts") and bool(session.get(schema.SiteFact, "demo"))


def stored_mode(session: Session) -> str | None:
    """The mode of a database that was migrated, but never used."""
    if not schema.stored_revision(session) or not _has_table(session, "site_facts"):
        return None
    return session.scalar(sa.select(schema.SiteFact.value).where(schema.SiteFact.name == "mode"))


def _has_table(session: Session, name: str) -> bool:
    return sa.inspect(session.connection()).has_table(name)


def create(connection: sa.Connection, mode: str, site: NewSite) -> None:
    """Inside the caller's transaction, as `schema.upgrade` needs it."""
    schema.upgrade(connection, schema.revisions()[-1])
    with Session(connection) as session:
        schema.remember_mode(session, mode)
        schema.require_mode(session, mode)
        registration.lock_site(session)
        require_no_accounts(session)  # One may have been made while the questions were asked.

        kind = SOLO if site.handle else PLATFORM
        wanted: list[tuple[PolicyKey[Any], str]] = [(SITE_KIND, kind), (SITE_NAME, site.name)]
        owner = registration.vouch_for_user(session, site.email, site.password)
        owner.is_admin = True
        if currency := site.currency:
            owner.language = currency.language
            wanted += [(TIMEZONE, currency.timezone), (SITE_LANGUAGE, currency.language)]
            if site.handle:
                registration.create_creator(session, owner, site.handle, site.name, currency.code)
        for policy_key, value in wanted:
            if value and value != load_policy(session).show(policy_key):
                set_policy(session, policy_key, value)
        session.flush()
