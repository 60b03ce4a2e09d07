"""Asks about whatever is still open, so that the books come right even if no signal ever comes."""

from collections.abc import Iterator
from datetime import timedelta

from sqlalchemy import exists
from sqlalchemy.orm import Session

from app.core import clock
from app.core.batches import sweep
from app.core.logs import log
from app.gateways.errors import GatewayError
from app.payments.checkout import end_unpaid
from app.payments.context import Context
from app.payments.lookups import look_up
from app.payments.models import Charge, Payment, PaymentStatus
from app.payments.records import charges_of, lock_payment
from app.payments.timeline import Source

DELAY_MIN = timedelta(seconds=5)
PENDING_DELAY_MAX = timedelta(hours=1)
UNPAID_WATCH = timedelta(days=30)  # Failed, cancelled and expired payments can still be paid.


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
    delay = max(age / 2, DELAY_MIN)
    at_stake = any(charge.at_stake_minor for charge in charges_of(session, payment_id))
    if payment.status == PaymentStatus.PENDING or at_stake:
        payment.next_check_at = now + min(delay, PENDING_DELAY_MAX)
    else:
        payment.next_check_at = now + delay if age < UNPAID_WATCH else None
    try:
        look_up(session, context, payment_id, Source.POLL)
    except GatewayError as error:
        log.warning("lookup failed", reference=payment.reference, reason=str(error))


def _expire(session: Session) -> Iterator[None]:
    def expire(payment_id: int) -> None:
        end_unpaid(session, payment_id, PaymentStatus.EXPIRED, Source.POLL)

    payable = exists().where(Charge.payment_id == Payment.id, Charge.payable_until > clock.now())
    due = (Payment.status == PaymentStatus.PENDING) & (Payment.expires_at <= clock.now()) & ~payable
    return sweep(session, Payment.id, due, expire)
