"""Asks about unpaid payments, so that money is credited even if no signal ever comes."""

from collections.abc import Iterator
from datetime import timedelta

from sqlalchemy import or_
from sqlalchemy.orm import Session

from app.core import clock
from app.core.batches import sweep
from app.core.logs import log
from app.core.policy import PENDING_HOURS, load_policy
from app.gateways.errors import GatewayError
from app.gateways.registry import GATEWAYS
from app.payments.checkout import end_unpaid
from app.payments.context import Context
from app.payments.lookups import look_up
from app.payments.models import Payment, PaymentStatus
from app.payments.records import lock_payment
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
    age = now - payment.created_at
    delay = max(age / 2, DELAY_MIN)
    if payment.status == PaymentStatus.PENDING:
        delay = min(delay, PENDING_DELAY_MAX)
    payment.next_check_at = now + delay if age < UNPAID_WATCH else None
    try:
        look_up(session, context, payment_id, Source.POLL)
    except GatewayError as error:
        log.warning("lookup failed", reference=payment.reference, reason=str(error))


def _expire(session: Session) -> Iterator[None]:
    hours = load_policy(session)[PENDING_HOURS]
    overdue = [
        (Payment.gateway == name)
        & (Payment.created_at <= clock.now() - timedelta(hours=max(hours, gateway.pending_hours)))
        for name, gateway in GATEWAYS.items()
    ]

    def expire(payment_id: int) -> None:
        end_unpaid(session, payment_id, PaymentStatus.EXPIRED, Source.POLL)

    due = (Payment.status == PaymentStatus.PENDING) & or_(*overdue)
    return sweep(session, Payment.id, due, expire)
