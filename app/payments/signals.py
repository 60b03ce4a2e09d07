"""The inbox: hints from webhooks and browsers, stored durably before anyone acts on them."""

from datetime import datetime

from sqlalchemy import ForeignKey, Index, bindparam, func, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock
from app.core.database import Base, upsert
from app.core.ids import digest
from app.core.queue import QueueItem, enqueue
from app.gateways.interface import Hint, Topic
from app.payments.models import Charge, Payment
from app.payments.timeline import Source, record


class InboxItem(QueueItem):
    __tablename__ = "inbox"
    __table_args__ = (Index(None, "state", "due_at"),)

    gateway: Mapped[str]
    source: Mapped[Source]
    event: Mapped[str]
    reference: Mapped[str | None]
    gateway_id: Mapped[str | None]
    signed: Mapped[bool]
    topic: Mapped[Topic]
    payment_id: Mapped[int | None] = mapped_column(ForeignKey("payments.id"), index=True)


class DroppedSignals(Base):
    """How many signals were not stored, by the hour: a flood of them adds no rows."""

    __tablename__ = "dropped_signals"

    hour: Mapped[datetime] = mapped_column(primary_key=True)
    gateway: Mapped[str] = mapped_column(primary_key=True)
    reason: Mapped[str] = mapped_column(primary_key=True)
    count: Mapped[int]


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
    if payment_id:
        record(
            session, payment_id, source, "signal", f"{hint.event} {hint.gateway_id or ''}".strip()
        )
    elif not hint.signed:
        count_dropped(session, gateway, "unmatched")
        return None
    return enqueue(
        session,
        InboxItem,
        digest(gateway, source, hint.event, hint.reference, hint.gateway_id),
        gateway=gateway,
        source=source,
        event=hint.event,
        reference=hint.reference,
        gateway_id=hint.gateway_id,
        signed=hint.signed,
        topic=hint.topic,
        payment_id=payment_id,
    )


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
