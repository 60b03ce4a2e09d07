"""A payer says that they have sent a transfer, which an admin then has to confirm."""

from sqlalchemy.orm import Session

from app.core import clock
from app.core.errors import Conflict
from app.gateways.registry import MANUAL_GATEWAYS
from app.payments.models import UNPAID, Payment, PaymentStatus
from app.payments.queries import lock_payment
from app.payments.timeline import Source, change_status, record


def claim(session: Session, payment: Payment, name: str, transaction_id: str | None) -> None:
    """The payer says that they have paid. It proves nothing, but the payment no longer expires."""
    lock_manual(session, payment)
    if payment.status not in (PaymentStatus.PENDING, *UNPAID):
        raise Conflict("This payment has already been confirmed.")
    payment.payer.claimed_name, payment.payer.claimed_transaction_id = name, transaction_id
    if not payment.claimed_at:
        payment.claimed_at = clock.now()
        record(session, payment.id, Source.RETURN, "claimed")
    change_status(session, payment, PaymentStatus.PENDING, Source.RETURN)


def withdraw_claim(session: Session, payment: Payment) -> None:
    """The payer had not sent it after all, and wants to pay another way."""
    lock_manual(session, payment)
    if payment.claimed_at and payment.status == PaymentStatus.PENDING:
        payment.claimed_at = None
        record(session, payment.id, Source.RETURN, "claim withdrawn")
        change_status(session, payment, PaymentStatus.CANCELLED, Source.RETURN)


def lock_manual(session: Session, payment: Payment) -> None:
    if payment.gateway not in MANUAL_GATEWAYS:
        raise Conflict("Only the gateway can say whether this payment was made.")
    lock_payment(session, payment.id)
