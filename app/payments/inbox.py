"""Works through the inbox: each hint becomes a lookup."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from functools import partial

from sqlalchemy.orm import Session

from app.core import clock
from app.core.deadlines import within
from app.core.queue import TryLater, drain
from app.gateways.capabilities import ReportsNonSales
from app.gateways.errors import IdRejected
from app.gateways.interface import AnyGateway, Hint, Topic
from app.gateways.reports import Report
from app.payments.context import Context
from app.payments.inbox_store import OWN_TOPICS, InboxItem, match, receive, trying_later
from app.payments.models import Charge, Payment, PaymentStatus
from app.payments.queries import find_charge, load_payment
from app.payments.status import end_unpaid
from app.payments.timeline import Source, record
from app.payments.verify import verify

ORPHAN_ATTEMPTS_MAX = 12  # About half an hour.
PAYER_PATIENCE_SECONDS = 3
SECOND_LOOKUP_DELAY = timedelta(minutes=10)
ENDED_BY_TOPIC = {Topic.CANCELLED: PaymentStatus.CANCELLED, Topic.DECLINED: PaymentStatus.FAILED}
ABOUT_PAYMENTS = InboxItem.topic.not_in([Topic.TRANSFER, *OWN_TOPICS])


def follow_hint(session: Session, context: Context, item_id: int) -> None:
    """Now, unless a worker has it or it is not due. Commits."""
    handle = partial(follow, session, context)
    next(drain(session, InboxItem, handle, ABOUT_PAYMENTS, InboxItem.id == item_id), None)


def follow_return(session: Session, context: Context, gateway: str, hint: Hint) -> None:
    """Stores the hint, then tries it at once, so that the payer usually lands on the result.

    A slow gateway is left to the inbox job. Commits.
    """
    item_id = receive(session, gateway, hint, Source.RETURN)
    session.commit()
    if item_id:
        with within(PAYER_PATIENCE_SECONDS):
            follow_hint(session, context, item_id)


def is_old_news(gateway: AnyGateway, payment: Payment, hint: Hint) -> bool:
    """Whether a payer's return needs no lookup: the payment is credited, the checkout cannot be
    paid again, and the return names no charge, which might be another."""
    return payment.verified and not gateway.reusable_checkout and not hint.gateway_id


def follow(session: Session, context: Context, item: InboxItem) -> None:
    """Verifies the payment that the item is about. The queue commits."""
    if item.topic == Topic.NOTICE and not item.payment_id:
        return
    is_reversal = item.topic == Topic.REVERSAL
    with trying_later(), _rejected_twice_at_most(session, item):
        if not (payment_id := item.payment_id or _identify(session, context, item)):
            return
        payment = load_payment(session, payment_id)
        if item.topic == Topic.PAID and _is_booked(payment.charges, item):
            return
        report = verify(
            session, context, payment, item.source, item.gateway_id, with_reversals=is_reversal
        )
    if item.topic in ENDED_BY_TOPIC:
        end_unpaid(session, payment, ENDED_BY_TOPIC[item.topic], item.source)
    elif is_reversal:
        _plan_second_lookup(payment)
    elif item.topic == Topic.PAID and not _is_accounted_for(session, payment, report, item):
        session.commit()  # What the lookup did show stands.
        raise TryLater("The gateway announced a payment that its lookup does not show yet.")


def _plan_second_lookup(payment: Payment) -> None:
    """The gateway's lists of refunds and disputes may lag behind its webhook."""
    soon = clock.now() + SECOND_LOOKUP_DELAY
    planned = payment.next_check_at  # One that is overdue could be made too early.
    payment.next_check_at = planned if planned and clock.now() < planned < soon else soon


@contextmanager
def _rejected_twice_at_most(session: Session, item: InboxItem) -> Iterator[None]:
    """Anyone can make an id up. It gets a second try in case the gateway was only lagging."""
    try:
        yield
    except IdRejected as rejection:
        if not item.gateway_id or find_charge(session, item.gateway, item.gateway_id):
            raise  # That id is real, so the fault is in our key.
        item.refused_at = item.refused_at or clock.now()
        session.commit()
        seconds_left = (item.refused_at + SECOND_LOOKUP_DELAY - clock.now()).total_seconds()
        attempts_max = item.attempts + 1 if seconds_left > 0 else 0
        raise TryLater(
            str(rejection), wait_seconds=seconds_left, attempts_max=attempts_max
        ) from None


def _identify(session: Session, context: Context, item: InboxItem) -> int | None:
    """The payment's id, or None if the item is about something that is no sale."""
    payment_id = match(session, item.gateway, item.reference, item.gateway_id)
    gateway = context.gateways.get(item.gateway)
    if not payment_id and gateway and item.gateway_id:
        session.commit()
        reference = gateway.reference_of(item.gateway_id)
        if not reference and _is_no_sale(gateway, item.gateway_id):
            return None
        item.reference = reference or item.reference
        payment_id = match(session, item.gateway, item.reference, None)
    if not payment_id:
        raise TryLater("It matches no payment.", attempts_max=ORPHAN_ATTEMPTS_MAX)
    item.payment_id = payment_id
    record(session, payment_id, item.source, "signal", f"{item.event} {item.gateway_id}")
    return payment_id


def _is_no_sale(gateway: AnyGateway, gateway_id: str) -> bool:
    return isinstance(gateway, ReportsNonSales) and gateway.is_no_sale(gateway_id)


def _is_booked(charges: Sequence[Charge], item: InboxItem) -> bool:
    return any(charge.booking and charge.gateway_id == item.gateway_id for charge in charges)


def _is_accounted_for(session: Session, payment: Payment, report: Report, item: InboxItem) -> bool:
    """Whether the announced charge is booked, to this payment or another, or is not ours."""
    if _is_booked(payment.charges, item) or any(each.reference is None for each in report.charges):
        return True
    elsewhere = find_charge(session, item.gateway, item.gateway_id or "")
    return bool(elsewhere and elsewhere.booking)
