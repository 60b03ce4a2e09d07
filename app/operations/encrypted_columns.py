"""The secrets that are stored under SECRET_KEY: whether they open, and moving them to a new key."""

from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from typing import Any

from sqlalchemy import ColumnElement, func, select, true
from sqlalchemy.orm import InstrumentedAttribute, Session

from app.accounts.models import User
from app.core import clock
from app.core.db.base import lock
from app.core.db.pagination import for_each_due
from app.core.vault import Vault
from app.donations.events import Endpoint
from app.payments.context import Context
from app.payments.models import Payment
from app.renewals.models import Mandate

Encrypted = InstrumentedAttribute[Any]
ENCRYPTED: tuple[Encrypted, ...] = (
    User.encrypted_totp_secret,
    Payment.encrypted_authorization_code,
    Payment.encrypted_checkout_url,
    Endpoint.encrypted_secret,
)
TRIED_AT_EACH_END = 500  # The oldest show a key that was dropped, and the newest one that changed.
RECENT = timedelta(days=7)
WAY_OUT = (
    "Put the key that they were stored under in SECRET_KEY or SECRET_KEY_FALLBACKS, and restart. "
    "Links in email that was sent need it too. If it is lost for good, users log in with a "
    "recovery code and set two-factor login up again, creators add their webhooks again, and "
    "payers save their card again. Recent payments need nothing. See docs/runbooks.md."
)


def key_problem(session: Session, vault: Vault) -> str:
    """Empty if all that was tried opens. It tries a bounded number, however large the site."""
    found = [
        f"{words} ({count})"
        for words, column, needed in _in_use()
        if (count := _count_unopened(session, vault, column, needed))
    ]
    return f"SECRET_KEY does not open these: {', '.join(found)}. {WAY_OUT}" if found else ""


def _in_use() -> Iterator[tuple[str, Encrypted, ColumnElement[bool]]]:
    """What nothing will read again is left out, so that a site can recover from a lost key."""
    agreed = Payment.id.in_(select(Mandate.payment_id).where(Mandate.withdrawn_at.is_(None)))
    recent = Payment.created_at > clock.now() - RECENT
    yield "saved cards", Payment.encrypted_authorization_code, agreed
    yield "two-factor secrets", User.encrypted_totp_secret, true()
    yield "webhook secrets", Endpoint.encrypted_secret, Endpoint.active.is_(True)
    yield "other recent payments' cards", Payment.encrypted_authorization_code, recent & ~agreed
    yield "recent checkouts' addresses", Payment.encrypted_checkout_url, recent


def _count_unopened(
    session: Session, vault: Vault, column: Encrypted, needed: ColumnElement[bool]
) -> str:
    model = column.class_
    kept = select(column).where(column.is_not(None), needed)
    tried = {
        encrypted
        for order in (model.created_at, model.created_at.desc())
        for encrypted in session.scalars(kept.order_by(order).limit(TRIED_AT_EACH_END))
    }
    if not (unopened := sum(vault.decrypt(encrypted) is None for encrypted in tried)):
        return ""
    total = session.scalar(kept.with_only_columns(func.count(column)))
    sampled = f" tried, of {total} in all" if total != len(tried) else ""
    return f"{unopened} of {len(tried)}{sampled}"


def reencrypt_all(session: Session, context: Context) -> Iterator[None]:
    for column in ENCRYPTED if context.settings.secret_key_fallbacks else ():
        reencrypt = partial(_reencrypt, session, context.vault, column)
        yield from for_each_due(session, column.class_.id, column.is_not(None), reencrypt)


def _reencrypt(session: Session, vault: Vault, column: Encrypted, row_id: int) -> None:
    model: Any = column.class_
    row = lock(session, model, model.id == row_id)
    if encrypted := getattr(row, column.key):
        setattr(row, column.key, vault.reencrypt(encrypted))
