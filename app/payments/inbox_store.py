"""The inbox: hints from webhooks and browsers, stored durably before anyone acts on them."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from sqlalchemy import ForeignKey, Index, bindparam, func, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock
from app.core.db.base import Base, upsert
from app.core.ids import digest
from app.core.queue import (
    ATTEMPTS_MAX,
    NoAnswer,
    Priority,
    QueueItem,
    TryLater,
    enqueue,
    enqueue_once,
)
from app.gateways.errors import GatewayError, GatewayRejected
from app.gateways.interface import Hint, Topic
from app.payments.models import Charge, Payment, PaymentEvent
from app.payments.timeline import Source, record

OWN_TOPICS = (Topic.POLL, Topic.LISTING)
UNSIGNED_RECORDED_MAX = 5  # For one payment: anyone can send more, and a timeline never shrinks.


class InboxItem(QueueItem):
    __tablename__ = "inbox"
    __table_args__ = (Index(None, "state", "gateway", "priority", "due_at"),)

    gateway: Mapped[str]
    source: Mapped[Source]
    event: Mapped[str]
    reference: Mapped[str | None]
    gateway_id: Mapped[str | None]
    signed: Mapped[bool]
    topic: Mapped[Topic]
    payment_id: Mapped[int | None] = mapped_column(ForeignKey("payments.id"), index=True)
    refused_at: Mapped[datetime | None]  # When the gateway first refused its id.

    @property
    def is_disposable(self) -> bool:
        """`poll` makes its own anew, and the payment keeps an id that was refused."""
        return self.topic in OWN_TOPICS or bool(self.refused_at)


class DroppedSignals(Base):
    """How many signals were not stored, by the hour: a flood of them adds no rows."""

    __tablename__ = "dropped_signals"

    hour: Mapped[datetime] = mapped_column(primary_key=True)
    gateway: Mapped[str] = mapped_column(primary_key=True)
    reason: Mapped[str] = mapped_column(primary_key=True)
    count: Mapped[int]


# Every webhook runs this, so it is built once.
_OURS = select(Payment.id).where(Payment.gateway == bindparam("gateway"))
MATCH = select(
    func.coalesce(
        _OURS.where(Payment.checkout_id == bindparam("gateway_id")).scalar_subquery(),
        _OURS.join(Charge).where(Charge.gateway_id == bindparam("gateway_id")).scalar_subquery(),
        _OURS.where(Payment.reference == bindparam("reference")).scalar_subquery(),
    )
)


def receive(session: Session, gateway: str, hint: Hint, source: Source) -> int | None:
    """Stores the hint and returns its id, unless it is unsigned and names no payment of ours."""
    payment_id = match(session, gateway, hint.reference, hint.gateway_id)
    if not payment_id and not hint.signed:
        count_dropped(session, gateway, "unmatched")
        return None
    if payment_id:
        record_signal(session, payment_id, hint, source)
    values = _values(gateway, hint, source, Priority.FIRST)
    return enqueue(session, InboxItem, payment_id=payment_id, **values)


def record_signal(session: Session, payment_id: int, hint: Hint, source: Source) -> None:
    if hint.signed or _has_room_for_unsigned(session, payment_id):
        detail = f"{hint.event} {hint.gateway_id or ''}".strip()
        record(session, payment_id, source, "signal", detail)


def receive_once(session: Session, gateway: str, hint: Hint, source: Source) -> None:
    """For a row of a gateway's list, which shows the same again, and other applications' too."""
    if payment_id := match(session, gateway, hint.reference, hint.gateway_id):
        values = _values(gateway, hint, source, Priority.USUAL)
        enqueue_once(session, InboxItem, payment_id=payment_id, **values)


def own_hint(gateway: str, topic: Topic, reference: str | None = None) -> dict[str, Any]:
    """The row for a routine look."""
    return _values(gateway, Hint(topic, reference, topic=topic), Source.POLL, Priority.ROUTINE)


@contextmanager
def trying_later(attempts_max: int = ATTEMPTS_MAX) -> Iterator[None]:
    """Around the gateway calls that an item of the inbox makes."""
    try:
        yield
    except GatewayError as error:
        failure = TryLater if isinstance(error, GatewayRejected) else NoAnswer
        wait_seconds = error.wait_seconds
        raise failure(str(error), wait_seconds=wait_seconds, attempts_max=attempts_max) from None


def match(
    session: Session, gateway: str, reference: str | None, gateway_id: str | None
) -> int | None:
    """The payment that a hint is about. An id that we already know outranks the reference."""
    asked = {"gateway": gateway, "reference": reference or None, "gateway_id": gateway_id or None}
    payment_id: int | None = session.connection().scalar(MATCH, asked)
    return payment_id


def count_dropped(session: Session, gateway: str, reason: str) -> None:
    hour = clock.now().replace(minute=0, second=0, microsecond=0)
    first = upsert(session, DroppedSignals).values(
        hour=hour, gateway=gateway, reason=reason, count=1
    )
    session.execute(
        first.on_conflict_do_update(
            index_elements=["hour", "gateway", "reason"], set_={"count": DroppedSignals.count + 1}
        )
    )


def _has_room_for_unsigned(session: Session, payment_id: int) -> bool:
    signals = (PaymentEvent.payment_id == payment_id) & (PaymentEvent.kind == "signal")
    return session.execute(select(func.count()).where(signals)).scalar_one() < UNSIGNED_RECORDED_MAX


def _values(gateway: str, hint: Hint, source: Source, priority: Priority) -> dict[str, Any]:
    key = digest(gateway, source, hint.event, hint.reference, hint.gateway_id)
    return {"key": key, "gateway": gateway, "source": source, "priority": priority, **vars(hint)}
