import enum
from datetime import datetime

from sqlalchemy import CheckConstraint, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.accounts.models import Creator
from app.core import clock
from app.core.database import Base
from app.core.ids import new_reference


class Destination(Base):
    """Where to send money. A change adds a row, so a withdrawal's destination stays as it was."""

    __tablename__ = "payout_destinations"

    id: Mapped[int] = mapped_column(primary_key=True)
    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"), index=True)
    kind: Mapped[str]
    account: Mapped[str]
    account_name: Mapped[str]
    bank_code: Mapped[str | None]
    key_type: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


class WithdrawalStatus(enum.StrEnum):
    REQUESTED = "requested"
    APPROVED = "approved"
    SENDING = "sending"
    COMPLETED = "completed"
    REJECTED = "rejected"
    CANCELLED = "cancelled"
    FAILED = "failed"


UNSENT = (WithdrawalStatus.REQUESTED, WithdrawalStatus.APPROVED)
OPEN = (*UNSENT, WithdrawalStatus.SENDING)  # Their money is reserved.


class Withdrawal(Base):
    __tablename__ = "withdrawals"
    __table_args__ = (
        CheckConstraint("amount_minor > 0", "amount_is_positive"),
        Index(None, "status", "id"),
        Index(None, "creator_id", "id"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    reference: Mapped[str] = mapped_column(unique=True, default=new_reference)
    idempotency_key: Mapped[str] = mapped_column(unique=True)
    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"))
    destination_id: Mapped[int] = mapped_column(ForeignKey("payout_destinations.id"))
    amount_minor: Mapped[int]
    currency: Mapped[str]
    status: Mapped[WithdrawalStatus] = mapped_column(default=WithdrawalStatus.REQUESTED)
    taken_by_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    bank_reference: Mapped[str | None]
    reason: Mapped[str | None]  # Why it was not paid. The creator reads it.
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    ended_at: Mapped[datetime | None]

    creator: Mapped[Creator] = relationship(lazy="raise")
    destination: Mapped[Destination] = relationship(lazy="raise")

    @property
    def source(self) -> str:
        """Its name in the ledger."""
        return f"withdrawal:{self.id}"
