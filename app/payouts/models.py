"""Withdrawals, their payout methods, banks, batches and transfers, and manual adjustments."""

import enum
from datetime import datetime

from sqlalchemy import CheckConstraint, ForeignKey, Index, select
from sqlalchemy.orm import Mapped, column_property, mapped_column, relationship

from app.accounts.models import Creator
from app.core import clock
from app.core.db.base import APPEND_ONLY, Base
from app.core.ids import new_reference
from app.gateways.capabilities import TransferStatus


class Bank(Base):
    """As a gateway listed it. One that it no longer lists stays, to name older payout methods."""

    __tablename__ = "banks"

    currency: Mapped[str] = mapped_column(primary_key=True)
    code: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    listed_at: Mapped[datetime]


class PayoutMethod(Base):
    """Where to send money. A change adds a row, so a withdrawal keeps the one that it had."""

    __tablename__ = "payout_destinations"

    id: Mapped[int] = mapped_column(primary_key=True)
    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"), index=True)
    kind: Mapped[str]
    account: Mapped[str]
    account_name: Mapped[str]
    verified_name: Mapped[str | None]  # As the bank gave it.
    bank_code: Mapped[str | None] = mapped_column()
    key_type: Mapped[str | None]
    payable_from: Mapped[datetime | None]  # None for a creator's first, which need not wait.
    created_at: Mapped[datetime] = mapped_column(default=clock.now)

    bank_name: Mapped[str | None] = column_property(
        select(Bank.name)
        .where(Bank.code == bank_code, Bank.currency == Creator.currency, Creator.id == creator_id)
        .correlate_except(Bank, Creator)
        .scalar_subquery()
    )

    @property
    def is_waiting(self) -> bool:
        return bool(self.payable_from and self.payable_from > clock.now())


class WithdrawalStatus(enum.StrEnum):
    REQUESTED = "requested"
    APPROVED = "approved"
    SENDING = "sending"
    COMPLETED = "completed"
    REJECTED = "rejected"
    CANCELLED = "cancelled"
    FAILED = "failed"
    RETURNED = "returned"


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
    payout_method_id: Mapped[int] = mapped_column(
        "destination_id", ForeignKey("payout_destinations.id")
    )
    amount_minor: Mapped[int]
    currency: Mapped[str]
    status: Mapped[WithdrawalStatus] = mapped_column(default=WithdrawalStatus.REQUESTED)
    first_approver_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"))  # Of two.
    taken_by_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    batch_id: Mapped[int | None] = mapped_column(ForeignKey("payout_batches.id"), index=True)
    paid_from: Mapped[str | None]  # The cash account.
    bank_reference: Mapped[str | None]
    reason: Mapped[str | None]  # Why it was not paid. The creator reads it.
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    ended_at: Mapped[datetime | None]

    creator: Mapped[Creator] = relationship(lazy="raise")
    payout_method: Mapped[PayoutMethod] = relationship(lazy="raise")

    @property
    def source(self) -> str:
        """Its name in the ledger."""
        return f"withdrawal:{self.id}"


class WithdrawalEvent(Base):
    __tablename__ = "withdrawal_events"
    __table_args__ = APPEND_ONLY

    id: Mapped[int] = mapped_column(primary_key=True)
    withdrawal_id: Mapped[int] = mapped_column(ForeignKey("withdrawals.id"), index=True)
    kind: Mapped[str]
    detail: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


class Batch(Base):
    __tablename__ = "payout_batches"

    id: Mapped[int] = mapped_column(primary_key=True)
    reference: Mapped[str] = mapped_column(unique=True, default=new_reference)
    idempotency_key: Mapped[str] = mapped_column(unique=True)
    currency: Mapped[str]
    kind: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


class Transfer(Base):
    """A withdrawal that a gateway was asked to pay. Changed under the withdrawal's lock."""

    __tablename__ = "transfers"

    withdrawal_id: Mapped[int] = mapped_column(ForeignKey("withdrawals.id"), primary_key=True)
    gateway: Mapped[str]
    gateway_id: Mapped[str | None]  # None until the gateway has acknowledged it.
    status: Mapped[TransferStatus | None]
    fee_minor: Mapped[int] = mapped_column(default=0)
    unanswered_at: Mapped[datetime | None]  # Our last request, while it is not acknowledged.
    calling_until: Mapped[datetime | None]  # A lease, so that only one request is out at a time.
    next_check_at: Mapped[datetime | None] = mapped_column(index=True)


class Adjustment(Base):
    """Why an admin changed a balance. The ledger entry with the same reference says by how much."""

    __tablename__ = "adjustments"

    id: Mapped[int] = mapped_column(primary_key=True)
    reference: Mapped[str] = mapped_column(unique=True, default=new_reference)
    idempotency_key: Mapped[str] = mapped_column(unique=True)
    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"))
    reason: Mapped[str]  # The creator reads it.
