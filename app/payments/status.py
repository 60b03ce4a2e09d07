"""What a payment's charges add up to: its status, and whether to keep asking about it."""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy.orm import Session

from app.core import clock
from app.gateways.registry import GATEWAYS, MANUAL_GATEWAYS
from app.gateways.reports import ChargeStatus
from app.payments.models import CREDITS, UNPAID, Charge, Payment, PaymentStatus
from app.payments.timeline import Source, change_status

FIRST_POLL_AFTER_PAYING = timedelta(hours=1)
FIRST_POLL_IF_REUSABLE = timedelta(minutes=2)  # Such a checkout can be paid a second time.
ENDED_BY_CHARGE = {
    ChargeStatus.FAILED: PaymentStatus.FAILED,
    ChargeStatus.CANCELLED: PaymentStatus.CANCELLED,
    ChargeStatus.EXPIRED: PaymentStatus.EXPIRED,
}


def update_status(session: Session, payment: Payment, source: Source) -> None:
    """Ends every change to a locked payment's charges."""
    booked = [charge for charge in payment.charges if charge.booking]
    # A second payment of the checkout, and its refund, do not change what became of the first.
    counted = [charge for charge in booked if charge.booking in CREDITS] or booked
    status = _paid_status(counted) if counted else _unpaid_status(payment)
    change_status(session, payment, status, source)
    payment.refunded_minor = sum(
        charge.reversed_minor for charge in counted if charge.currency == payment.currency
    )
    payment.version += 1  # A lookup that began before this is out of date.


def end_unpaid(session: Session, payment: Payment, status: PaymentStatus, source: Source) -> None:
    """Ends a locked, pending payment on our side. Money that still arrives is credited anyway."""
    if payment.status == PaymentStatus.PENDING and not payment.claimed_at:
        change_status(session, payment, status, source)


def schedule_poll(payment: Payment) -> None:
    """Has the poll job ask about a locked payment now, and then ever less often."""
    payment.watched_since = payment.next_check_at = clock.now()
    payment.looks = 0


def plan_poll_after_paying(payment: Payment) -> None:
    if payment.gateway not in MANUAL_GATEWAYS:
        is_reusable = GATEWAYS[payment.gateway].reusable_checkout
        delay = FIRST_POLL_IF_REUSABLE if is_reusable else FIRST_POLL_AFTER_PAYING
        payment.next_check_at = clock.now() + delay


def _paid_status(charges: Sequence[Charge]) -> PaymentStatus:
    kept = any(charge.remaining_minor for charge in charges)
    if kept and charges[0].booking not in CREDITS:
        return PaymentStatus.REVIEW
    if any(charge.disputed for charge in charges):
        return PaymentStatus.DISPUTED
    if any(charge.charged_back_minor for charge in charges):
        return PaymentStatus.CHARGED_BACK
    if any(charge.reversed_minor for charge in charges):
        return PaymentStatus.PARTIALLY_REFUNDED if kept else PaymentStatus.REFUNDED
    return PaymentStatus.SUCCEEDED


def _unpaid_status(payment: Payment) -> PaymentStatus:
    if payment.status == PaymentStatus.CANCELLED:  # The payer's word stands until money comes.
        return payment.status
    set_aside = (ChargeStatus.VOIDED, ChargeStatus.WITHDRAWN)
    charges = [charge for charge in payment.charges if charge.status not in set_aside]
    if charges and all(charge.status in ENDED_BY_CHARGE for charge in charges):
        return ENDED_BY_CHARGE[charges[-1].status]
    payable = any(c.payable_until and c.payable_until > clock.now() for c in charges)
    return payment.status if payment.status in UNPAID and not payable else PaymentStatus.PENDING
