"""Works through the inbox: each hint becomes a lookup."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial

from sqlalchemy.orm import Session

from app.core import clock
from app.core.deadlines import within
from app.core.queue import TryLater, drain
from app.gateways.errors import IdRejected
from app.gateways.interface import Hint, Topic
from app.payments.context import Context
from app.payments.inbox_store import OWN_TOPICS, InboxItem, match, receive, trying_later
from app.payments.models import PaymentStatus
from app.payments.queries import find_charge, lock_payment
from app.payments.status import end_unpaid
from app.payments.timeline import Source, record
from app.payments.verify import look_up

ORPHAN_ATTEMPTS_MAX = 12  # About half an hour.
PAYER_PATIENCE_SECONDS = 3
SECOND_LOOK_DELAY = timedelta(minutes=10)
ENDINGS = {Topic.CANCELLED: PaymentStatus.CANCELLED, Topic.DECLINED: PaymentStatus.FAILED}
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


def follow(session: Session, context: Context, item: InboxItem) -> None:
    if item.topic == Topic.NOTICE and not item.payment_id:
        return
    reversal = item.topic == Topic.REVERSAL
    with trying_later(), _refused_twice_at_most(session, item):
        payment_id = item.payment_id or _identify(session, context, item)
        if item.topic == Topic.PAID and _is_booked(session, item):
            return
        report = look_up(
            session, context, payment_id, item.source, item.gateway_id, with_reversals=reversal
        )
    if item.topic in ENDINGS:
        end_unpaid(session, payment_id, ENDINGS[item.topic], item.source)
    if reversal:  # The gateway's lists may lag behind its webhook.
        payment, soon = lock_payment(session, payment_id), clock.now() + SECOND_LOOK_DELAY
        planned = payment.next_check_at  # One that is overdue could be made too early.
        payment.next_check_at = planned if planned and clock.now() < planned < soon else soon
    foreign = any(charge.reference is None for charge in report.charges)
    if item.topic == Topic.PAID and not foreign and not _is_booked(session, item):
        raise TryLater("The gateway announced a payment that its lookup does not show yet.")


@contextmanager
def _refused_twice_at_most(session: Session, item: InboxItem) -> Iterator[None]:
    """Anyone can make an id up. It gets a second try in case the gateway was only lagging."""
    try:
        yield
    except IdRejected as refusal:
        if not item.gateway_id or find_charge(session, item.gateway, item.gateway_id):
            raise  # That id is real, so the fault is in our key.
        item.refused_at = item.refused_at or clock.now()
        session.commit()
        seconds_left = (item.refused_at + SECOND_LOOK_DELAY - clock.now()).total_seconds()
        attempts_max = item.attempts + 1 if seconds_left > 0 else 0
        raise TryLater(str(refusal), wait_seconds=seconds_left, attempts_max=attempts_max) from None


def _identify(session: Session, context: Context, item: InboxItem) -> int:
    payment_id = match(session, item.gateway, item.reference, item.gateway_id)
    gateway = context.gateways.get(item.gateway)
    if not payment_id and gateway and item.gateway_id:
        session.commit()
        item.reference = gateway.reference_of(item.gateway_id) or item.reference
        payment_id = match(session, item.gateway, item.reference, None)
    if not payment_id:
        raise TryLater("It matches no payment.", attempts_max=ORPHAN_ATTEMPTS_MAX)
    item.payment_id = payment_id
    record(session, payment_id, item.source, "signal", f"{item.event} {item.gateway_id}")
    return payment_id


def _is_booked(session: Session, item: InboxItem) -> bool:
    charge = find_charge(session, item.gateway, item.gateway_id or "")
    return bool(charge and charge.booking)
