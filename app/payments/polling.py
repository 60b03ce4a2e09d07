"""Asks about payments ever less often, so that the books come right even if no signal comes."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

from sqlalchemy import exists
from sqlalchemy.orm import Session

from app.core import clock
from app.core.batches import sweep
from app.core.logs import log
from app.gateways.errors import GatewayError
from app.gateways.reports import ChargeStatus
from app.payments.context import Context
from app.payments.lookups import look_up
from app.payments.models import UNPAID, Charge, Payment, PaymentStatus
from app.payments.records import charges_of, lock_payment
from app.payments.standing import end_unpaid
from app.payments.timeline import Source

DELAY_MIN = timedelta(seconds=5)
PENDING_DELAY_MAX = timedelta(hours=1)
UNPAID_WATCH = timedelta(days=30)  # Failed, cancelled and expired payments can still be paid.
PAID_WATCH = timedelta(days=180)  # Several gateways send no word of a late reversal.
PAID_DELAY_MIN = timedelta(minutes=1)
ARRIVAL_DELAY_MAX = timedelta(minutes=10)  # A saved card's charge that is unknown by then was lost.
LAST_LOOK_RETRY_SHARE = 0.1  # Of the payment's age.


def poll(session: Session, context: Context) -> Iterator[None]:
    due = (Payment.next_check_at <= clock.now()) & Payment.gateway.in_(context.gateways)
    yield from sweep(session, Payment.id, due, lambda id_: _check(session, context, id_))
    yield from _expire(session)


def _check(session: Session, context: Context, payment_id: int) -> None:
    payment = lock_payment(session, payment_id)
    now = clock.now()
    if not payment.next_check_at or payment.next_check_at > now:
        return
    age = now - payment.watched_since
    delay = _delay(payment, charges_of(session, payment_id), age)
    payment.next_check_at = due_at = now + (delay or age * LAST_LOOK_RETRY_SHARE)
    try:
        report = look_up(session, context, payment_id, Source.POLL)
    except GatewayError as error:
        log.warning("lookup failed", reference=payment.reference, reason=str(error))
        return
    if payment.automatic and not report.charges and now - payment.created_at > ARRIVAL_DELAY_MAX:
        end_unpaid(session, payment_id, PaymentStatus.FAILED, Source.POLL)
    # The watch ends only on an answer, and not if that answer began a new one.
    if not delay and lock_payment(session, payment_id).next_check_at == due_at:
        payment.next_check_at = None


def _delay(payment: Payment, charges: Sequence[Charge], age: timedelta) -> timedelta | None:
    slowing = max(age / 2, DELAY_MIN)
    if payment.status == PaymentStatus.PENDING or any(c.at_stake_minor for c in charges):
        return min(slowing, PENDING_DELAY_MAX)
    pending = any(charge.status == ChargeStatus.PENDING for charge in charges)
    if age < UNPAID_WATCH and (pending or payment.status in UNPAID):
        return slowing
    if age < PAID_WATCH and payment.status not in UNPAID:
        return max(min(age * 2, PAID_WATCH - age), PAID_DELAY_MIN)
    return None


def _expire(session: Session) -> Iterator[None]:
    def expire(payment_id: int) -> None:
        end_unpaid(session, payment_id, PaymentStatus.EXPIRED, Source.POLL)

    payable = exists().where(Charge.payment_id == Payment.id, Charge.payable_until > clock.now())
    overdue = (Payment.expires_at <= clock.now()) & Payment.claimed_at.is_(None) & ~payable
    due = (Payment.status == PaymentStatus.PENDING) & overdue
    return sweep(session, Payment.id, due, expire)
