"""Queues what creators' webhooks are to be told. `integrations` sends it, after the commit."""

import enum
from collections.abc import Iterable
from datetime import datetime

from sqlalchemy import ForeignKey, Index, bindparam, exists, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock
from app.core.db.base import Base, for_update
from app.core.ids import new_reference
from app.core.queue import Priority, QueueItem, enqueue_once
from app.donations.models import CreditedDonation
from app.payments.models import Charge


class Event(enum.StrEnum):
    CREATED = "donation.created"
    REFUNDED = "donation.refunded"  # In part or in full, or charged back.
    VOIDED = "donation.voided"
    PING = "ping"


class Endpoint(Base):
    __tablename__ = "webhook_endpoints"

    id: Mapped[int] = mapped_column(primary_key=True)
    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"), index=True)
    url: Mapped[str]
    encrypted_secret: Mapped[str] = mapped_column("sealed_secret")
    active: Mapped[bool] = mapped_column(default=True)
    resting_until: Mapped[datetime | None]  # After it kept us waiting in vain.
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


class Delivery(QueueItem):
    """One event for one endpoint. Its key is the `webhook-id`, and it holds no personal data."""

    __tablename__ = "webhook_deliveries"
    __table_args__ = (
        Index(None, "state", "creator_id", "priority", "due_at"),
        Index(None, "creator_id", "id"),
    )

    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"))
    # It outlives its endpoint, because a worker may have it in hand.
    endpoint_id: Mapped[int | None] = mapped_column(
        ForeignKey("webhook_endpoints.id", ondelete="SET NULL"), index=True
    )
    event: Mapped[Event]
    charge_id: Mapped[int | None] = mapped_column(ForeignKey("charges.id"))
    http_status: Mapped[int | None]  # Of the last try.


# Locked against removal alone, which would otherwise fail the transaction that books the money.
LISTENING = for_update(
    select(Endpoint.id).where(Endpoint.creator_id == bindparam("creator_id"), Endpoint.active),
    read=True,
)


def announce_credit(session: Session, creator_id: int, charge: Charge) -> None:
    listening = session.connection().scalars(LISTENING, {"creator_id": creator_id}).all()
    announce(session, creator_id, listening, Event.CREATED, charge.id)


def announce_reversal(session: Session, creator_id: int, charge: Charge) -> None:
    """Call it before `update_credited`: the news is how the charge differs from that row."""
    event, kept = (Event.REFUNDED, charge.remaining_minor) if charge.booking else (Event.VOIDED, 0)
    if kept < charge.amount_minor:
        is_news = exists().where(
            CreditedDonation.charge_id == charge.id, CreditedDonation.remaining_minor > kept
        )
        listening = session.scalars(LISTENING.where(is_news), {"creator_id": creator_id}).all()
        announce(session, creator_id, listening, event, charge.id)


def announce(
    session: Session,
    creator_id: int,
    endpoint_ids: Iterable[int],
    event: Event,
    charge_id: int | None = None,
) -> None:
    about = {"creator_id": creator_id, "event": event, "charge_id": charge_id}
    about["priority"] = Priority.FIRST if event == Event.PING else Priority.USUAL
    for endpoint_id in endpoint_ids:
        enqueue_once(session, Delivery, f"msg_{new_reference()}", endpoint_id=endpoint_id, **about)
