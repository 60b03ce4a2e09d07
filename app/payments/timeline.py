"""A payment's append-only history. It holds no personal data, so no gateway's words go in."""

import enum
from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.db.deferred import insert_at_commit
from app.core.logs import log
from app.payments.models import Payment, PaymentEvent, PaymentStatus


class Source(enum.StrEnum):
    """What set a change off."""

    CHECKOUT = "checkout"
    RETURN = "return"
    WEBHOOK = "webhook"
    POLL = "poll"
    RENEWAL = "renewal"
    RECONCILE = "reconcile"
    ADMIN = "admin"
    TRIAL = "trial"


def record(session: Session, payment_id: int, source: Source, kind: str, detail: str = "") -> None:
    event = {"payment_id": payment_id, "source": source, "kind": kind, "detail": detail}
    insert_at_commit(session, PaymentEvent, **event)


def change_status(
    session: Session, payment: Payment, status: PaymentStatus, source: Source
) -> None:
    """The payment must be locked."""
    if status != payment.status:
        record(session, payment.id, source, "status", f"{payment.status} → {status}")
        log.info("payment changed", reference=payment.reference, status=str(status))
        payment.status = status


def events_of(session: Session, payment: Payment) -> Sequence[PaymentEvent]:
    query = select(PaymentEvent).where(PaymentEvent.payment_id == payment.id)
    return session.scalars(query.order_by(PaymentEvent.id)).all()
