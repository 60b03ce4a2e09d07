"""Asks about payments ever less often, so that the books come right even if no signal comes."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice

from sqlalchemy import ColumnElement, exists, select
from sqlalchemy.orm import Session

from app.core import clock
from app.core.db.base import insert_new
from app.core.db.pagination import BATCH_SIZE, for_each_due
from app.core.queue import Priority
from app.gateways.capabilities import SupportsReversalListing
from app.gateways.errors import GatewayError
from app.gateways.interface import Topic
from app.gateways.reports import ChargeStatus
from app.payments.context import Context
from app.payments.inbox_store import InboxItem, own_hint, trying_later
from app.payments.models import UNPAID, Charge, Payment, PaymentStatus
from app.payments.queries import load_payment, lock_payment
from app.payments.reversals import listing
from app.payments.status import end_unpaid
from app.payments.timeline import Source
from app.payments.verify import verify

MINUTE, HOUR, DAY = timedelta(minutes=1), timedelta(hours=1), timedelta(days=1)
UNPAID_WATCH = 30 * DAY  # Failed, cancelled and expired payments can still be paid.
# Between its looks, until that watch ends. They are counted, so downtime uses none of them up.
UNPAID_DELAYS = (
    *(MINUTE * minutes for minutes in (0.25, 0.5, 1.25, 4, 24, 90)),
    *(HOUR * hours for hours in (6, 16)),
    *(DAY * days for days in (3, 8, 18)),
)
DELAY_MIN = timedelta(seconds=5)
LAST_POLL_RETRY_SHARE = 0.1  # Of the payment's age.
ARRIVAL_DELAY_MAX = 10 * MINUTE  # A saved card's charge that is unknown by then was lost.
AWAITS_A_POLL = exists().where(InboxItem.payment_id == Payment.id, InboxItem.topic == Topic.POLL)


def poll(session: Session, context: Context) -> Iterator[None]:
    """Only enqueues hints, so it waits for no gateway."""
    _enqueue_due(session, context)
    listing.enqueue_due(session, context)
    yield from _expire(session)


def follow(session: Session, context: Context, item: InboxItem) -> None:
    """Follows a hint of `poll`. The payment's own schedule repeats a look that fails."""
    if not item.payment_id:
        return
    payment, now = load_payment(session, item.payment_id), clock.now()
    if not payment.next_check_at or payment.next_check_at > now:
        return
    if item.attempts > 1:  # The first try broke down, so this one might too.
        _plan_next_poll(session, context, lock_payment(session, payment.id), now, answered=False)
    with trying_later(attempts_max=0):
        try:
            report = verify(session, context, payment, Source.POLL)
        except GatewayError:
            payment = lock_payment(session, payment.id)
            _plan_next_poll(session, context, payment, now, answered=False)
            session.commit()
            raise
    if payment.automatic and not report.charges and now - payment.created_at > ARRIVAL_DELAY_MAX:
        end_unpaid(session, payment, PaymentStatus.FAILED, Source.POLL)
    _plan_next_poll(session, context, payment, now, answered=True)


def _plan_next_poll(
    session: Session, context: Context, payment: Payment, began: datetime, *, answered: bool
) -> None:
    """For a locked payment. Only an answer ends the watch."""
    if not payment.next_check_at or payment.next_check_at > began:
        return  # It was planned anew meanwhile.
    if payment.expires_at <= began and session.scalar(
        select(Payment.id).where(Payment.id == payment.id, _is_overdue())
    ):
        end_unpaid(session, payment, PaymentStatus.EXPIRED, Source.POLL)
    age = began - payment.watched_since
    lists_reversals = isinstance(context.gateways.get(payment.gateway), SupportsReversalListing)
    delay = _delay(payment, age, lists_reversals)
    if answered:
        payment.looks += 1
    elif not delay:
        delay = age * LAST_POLL_RETRY_SHARE
    elif not any(charge.pending_reversal_minor for charge in payment.charges):
        delay = _slowing(age)
    payment.next_check_at = began + delay if delay else None


def _enqueue_due(session: Session, context: Context) -> None:
    due = select(Payment.id, Payment.gateway, Payment.reference, Payment.status).where(
        Payment.next_check_at <= clock.now(), Payment.gateway.in_(context.gateways), ~AWAITS_A_POLL
    )
    hints = (
        own_hint(gateway, Topic.POLL, reference)
        | {"payment_id": payment_id}
        | ({"priority": Priority.USUAL} if status == PaymentStatus.PENDING else {})
        for payment_id, gateway, reference, status in session.execute(
            due.order_by(Payment.next_check_at)
        ).all()
    )
    while batch := list(islice(hints, BATCH_SIZE)):
        insert_new(session, InboxItem, batch)
        session.commit()


def _delay(payment: Payment, age: timedelta, lists_reversals: bool) -> timedelta | None:
    """Until the next look, or None if this is the last."""
    charges = payment.charges
    if any(charge.pending_reversal_minor for charge in charges):
        return min(_slowing(age), HOUR)
    unpaid = payment.status in (PaymentStatus.PENDING, *UNPAID)
    payable = unpaid or any(charge.status == ChargeStatus.PENDING for charge in charges)
    if payable and age < UNPAID_WATCH:
        return min(UNPAID_DELAYS[min(payment.looks, len(UNPAID_DELAYS) - 1)], UNPAID_WATCH - age)
    if unpaid:
        return DAY if payment.status == PaymentStatus.PENDING else None
    if (left := listing.REVERSAL_WATCH - age) <= timedelta():
        return None
    if lists_reversals:
        return left  # One last look, for whatever the list missed.
    return max(min(age * 2, left), MINUTE)


def _slowing(age: timedelta) -> timedelta:
    return max(age / 2, DELAY_MIN)


def _expire(session: Session) -> Iterator[None]:
    """One that is about to be looked at may prove paid, so it is left to that look."""

    def expire(payment_id: int) -> None:
        end_unpaid(session, lock_payment(session, payment_id), PaymentStatus.EXPIRED, Source.POLL)

    return for_each_due(session, Payment.id, _is_overdue() & ~AWAITS_A_POLL, expire)


def _is_overdue() -> ColumnElement[bool]:
    payable = exists().where(Charge.payment_id == Payment.id, Charge.payable_until > clock.now())
    overdue = (Payment.expires_at <= clock.now()) & Payment.claimed_at.is_(None) & ~payable
    return (Payment.status == PaymentStatus.PENDING) & overdue
