"""The `retention` job: drops what is no longer needed, and moves secrets to the newest key."""

from collections.abc import Iterator
from datetime import timedelta
from functools import partial

from sqlalchemy import Text, cast, delete, update
from sqlalchemy.orm import Session

from app.accounts.models import LoginSession, User
from app.core import clock
from app.core.batches import sweep
from app.core.database import lock
from app.core.limits import Hit
from app.core.mail import KeptMail
from app.core.policy import RAW_RETENTION_DAYS, load_policy
from app.core.queue import QueueState
from app.core.vault import Vault
from app.donations.events import Delivery, Endpoint
from app.payments.context import Context
from app.payments.models import Payment
from app.reconciliation.bank.models import Upload
from app.reconciliation.bank.uploads import discard_unread

DELIVERIES_KEPT = timedelta(days=30)

Sealing = type[User | Payment | Endpoint]
SEALED: tuple[tuple[Sealing, str], ...] = (
    (User, "sealed_totp_secret"),
    (Payment, "sealed_authorization_code"),
    (Payment, "sealed_checkout_url"),
    (Endpoint, "sealed_secret"),
)


def tidy(session: Session, context: Context) -> Iterator[None]:
    now = clock.now()
    cutoff = now - timedelta(days=load_policy(session)[RAW_RETENTION_DAYS])
    session.execute(delete(Hit).where(Hit.expires_at <= now))
    session.execute(delete(LoginSession).where(LoginSession.expires_at <= now))
    session.execute(delete(KeptMail).where(KeptMail.created_at <= cutoff))
    ended = Delivery.state != QueueState.WAITING
    session.execute(delete(Delivery).where(ended, Delivery.created_at <= now - DELIVERIES_KEPT))
    discard_unread(session, Upload.created_at <= cutoff)
    session.commit()
    stale = (Payment.created_at <= cutoff) & (cast(Payment.gateway_reply, Text) != "{}")
    yield from sweep(session, Payment.id, stale, partial(_drop_reply, session))
    for model, column in SEALED if context.settings.secret_key_fallbacks else ():
        reseal = partial(_reseal, session, context.vault, model, column)
        yield from sweep(session, model.id, getattr(model, column).is_not(None), reseal)


def _drop_reply(session: Session, payment_id: int) -> None:
    own = update(Payment).where(Payment.id == payment_id)
    session.execute(own.values(gateway_reply={}, updated_at=Payment.updated_at))


def _reseal(session: Session, vault: Vault, model: Sealing, column: str, row_id: int) -> None:
    row = lock(session, model, model.id == row_id)
    if sealed := getattr(row, column):
        setattr(row, column, vault.reseal(sealed))
