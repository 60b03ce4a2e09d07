"""The refunds and disputes of a charge."""

import enum
from datetime import datetime

from sqlalchemy import CheckConstraint, ForeignKey, Index, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from app.core import clock
from app.core.db.base import Base
from app.core.ids import new_reference
from app.gateways.reports import DisputeStatus, RefundStatus

UNDER_WAY = (RefundStatus.SENDING, RefundStatus.PENDING)


class Origin(enum.StrEnum):
    ADMIN = "by_admin"  # Through the gateway's refund call.
    HAND = "by_hand"  # From the operator's bank, unknown to the gateway.
    GATEWAY = "at_gateway"  # In its own dashboard.
    UNLISTED = "unlisted"  # The part of the gateway's total that no other record explains.


class Refund(Base):
    """Changed only under its payment's lock, as a dispute is."""

    __tablename__ = "refunds"
    __table_args__ = (
        CheckConstraint("amount_minor > 0", "amount_is_positive"),
        UniqueConstraint("charge_id", "gateway_id"),
        Index(None, "status", "id"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    reference: Mapped[str] = mapped_column(unique=True, default=new_reference)
    idempotency_key: Mapped[str | None] = mapped_column(unique=True)
    charge_id: Mapped[int] = mapped_column(ForeignKey("charges.id"))
    origin: Mapped[Origin]
    status: Mapped[RefundStatus]
    amount_minor: Mapped[int]
    gateway_id: Mapped[str | None]
    dispute_id: Mapped[str | None]  # The gateway's id of a dispute that is the same loss.
    bank_reference: Mapped[str | None]
    reason: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)

    @property
    def can_be_undone(self) -> bool:
        """It stands on an admin's word alone."""
        recorded = self.origin in (Origin.HAND, Origin.GATEWAY) and self.idempotency_key
        return bool(recorded) and not self.gateway_id and self.status == RefundStatus.FINISHED


class Dispute(Base):
    __tablename__ = "disputes"
    __table_args__ = (UniqueConstraint("charge_id", "gateway_id"), Index(None, "status", "id"))

    id: Mapped[int] = mapped_column(primary_key=True)
    charge_id: Mapped[int] = mapped_column(ForeignKey("charges.id"))
    gateway_id: Mapped[str]
    status: Mapped[DisputeStatus]
    amount_minor: Mapped[int | None]  # None if the gateway names none: all that is not refunded.
    due_at: Mapped[datetime | None]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
