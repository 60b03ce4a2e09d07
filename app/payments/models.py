"""Payments, their payers, their charges at the gateway, and their timelines."""

import enum
from datetime import datetime
from typing import Any

from sqlalchemy import (
    CheckConstraint,
    ColumnElement,
    ForeignKey,
    Index,
    Text,
    UniqueConstraint,
    cast,
    literal,
    text,
)
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.accounts.models import Creator
from app.core import clock
from app.core.db.base import APPEND_ONLY, Base
from app.core.ids import new_reference
from app.core.logs import correlation_id
from app.gateways.reports import ChargeStatus


class PaymentStatus(enum.StrEnum):
    PENDING = "pending"
    SUCCEEDED = "succeeded"
    FAILED = "failed"
    CANCELLED = "cancelled"
    EXPIRED = "expired"
    REVIEW = "review"
    PARTIALLY_REFUNDED = "partially_refunded"
    REFUNDED = "refunded"
    DISPUTED = "disputed"
    CHARGED_BACK = "charged_back"


UNPAID = (PaymentStatus.FAILED, PaymentStatus.CANCELLED, PaymentStatus.EXPIRED)


class Booking(enum.StrEnum):
    """Where a paid charge's money went."""

    CREDITED = "credited"
    ACCEPTED = "accepted"  # A further payment of the checkout, which an admin credited too.
    SUSPENSE = "suspense"


CREDITS = (Booking.CREDITED, Booking.ACCEPTED)
VOIDED_MARK = " (voided "  # Follows the gateway's id of a charge that was voided.


class Payer(Base):
    """A payer's personal data. Only a supporter's key repeats any of it: the email.

    Each checkout has its own: an email that a guest typed proves nothing about who they are.
    """

    __tablename__ = "payers"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str | None]
    email: Mapped[str | None] = mapped_column(index=True)
    language: Mapped[str | None]
    claimed_name: Mapped[str | None]  # What they said of a transfer that an admin must confirm.
    claimed_transaction_id: Mapped[str | None]
    customer_codes: Mapped[dict[str, Any]] = mapped_column(default=dict)  # By gateway.
    erased: Mapped[bool] = mapped_column(default=False)  # No later lookup may bring them back.


class Payment(Base):
    """One checkout. It is written before the gateway hears of it."""

    __tablename__ = "payments"
    __table_args__ = (
        CheckConstraint("amount_minor > 0", "amount_is_positive"),
        CheckConstraint("status <> 'succeeded' OR verified", "success_is_verified"),
        UniqueConstraint("idempotency_key", "attempt"),
        UniqueConstraint("checkout_id", "gateway"),
        Index(None, "creator_id", "id"),
        Index(None, "status", "id"),
        Index(None, "entity_id", "purpose"),  # Begun by purpose, it would lure SQLite into scans.
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    reference: Mapped[str] = mapped_column(unique=True, default=new_reference)
    creator_id: Mapped[int | None] = mapped_column(ForeignKey("creators.id"))  # None for a trial.
    payer_id: Mapped[int] = mapped_column(ForeignKey("payers.id"), index=True)
    user_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"))  # None for a guest.
    purpose: Mapped[str]
    entity_id: Mapped[int]
    intent: Mapped[str] = mapped_column(index=True, default=new_reference)  # See `intents.py`.
    amount_minor: Mapped[int]
    currency: Mapped[str]
    fee_terms: Mapped[dict[str, Any]]
    idempotency_key: Mapped[str]
    attempt: Mapped[int]  # Counts the payments that one key has led to.

    renewal_id: Mapped[int | None] = mapped_column(ForeignKey("renewals.id"), index=True)
    automatic: Mapped[bool] = mapped_column(default=False)  # A saved card, with no payer present.
    may_charge_again: Mapped[bool] = mapped_column(default=False)  # The payer agreed to that.

    gateway: Mapped[str]
    checkout_id: Mapped[str | None]
    encrypted_checkout_url: Mapped[str | None] = mapped_column("sealed_checkout_url")
    sent_metadata: Mapped[dict[str, Any]]

    status: Mapped[PaymentStatus] = mapped_column(default=PaymentStatus.PENDING)
    verified: Mapped[bool] = mapped_column(default=False)  # A charge has been credited to it.
    refunded_minor: Mapped[int] = mapped_column(default=0)
    version: Mapped[int] = mapped_column(default=1)
    channel: Mapped[str | None]
    gateway_fee_minor: Mapped[int | None]
    encrypted_authorization_code: Mapped[str | None] = mapped_column("sealed_authorization_code")
    reusable_authorization: Mapped[bool] = mapped_column(default=False)
    gateway_message: Mapped[str | None]
    gateway_reply: Mapped[dict[str, Any]] = mapped_column(default=dict)

    created_at: Mapped[datetime] = mapped_column(default=clock.now, index=True)
    started_at: Mapped[datetime | None]  # None if the gateway never gave the payer a way to pay.
    expires_at: Mapped[datetime]
    claimed_at: Mapped[datetime | None]
    paid_at: Mapped[datetime | None]
    updated_at: Mapped[datetime] = mapped_column(default=clock.now, onupdate=clock.now)
    watched_since: Mapped[datetime] = mapped_column(default=clock.now)
    looks: Mapped[int] = mapped_column(server_default="0")  # Polls answered since then.
    next_check_at: Mapped[datetime | None] = mapped_column(index=True)

    creator: Mapped[Creator | None] = relationship(lazy="raise")
    payer: Mapped[Payer] = relationship(lazy="raise")
    # `load_payment` loads them. If the payment is then read anew, so are they, on first use.
    charges: Mapped[list["Charge"]] = relationship(viewonly=True, order_by="Charge.id")

    @property
    def creator_name(self) -> str | None:
        return self.creator.name if self.creator else None

    def require_creator(self) -> Creator:
        """For the code of a purpose that always has one."""
        if not self.creator:
            raise LookupError(f"A {self.purpose} has no creator.")
        return self.creator

    def require_creator_id(self) -> int:
        if not self.creator_id:
            raise LookupError(f"A {self.purpose} has no creator.")
        return self.creator_id


class Charge(Base):
    """One attempt at the gateway, and how it has been booked. Changed under its payment's lock."""

    __tablename__ = "charges"
    __table_args__ = (
        UniqueConstraint("gateway_id", "gateway"),  # So one charge can never pay two checkouts.
        CheckConstraint("booking IS NULL OR amount_minor > 0", "booked_amount_is_positive"),
        CheckConstraint("reversed_minor + at_stake_minor <= amount_minor", "losses_within_gross"),
        Index(
            "uq_charges_one_credit_per_payment",
            "payment_id",
            unique=True,
            sqlite_where=text("booking = 'credited'"),
            postgresql_where=text("booking = 'credited'"),
        ),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    payment_id: Mapped[int] = mapped_column(ForeignKey("payments.id"), index=True)
    gateway: Mapped[str]
    gateway_id: Mapped[str]
    secondary_id: Mapped[str | None] = mapped_column(index=True)
    status: Mapped[ChargeStatus]
    amount_minor: Mapped[int]
    currency: Mapped[str]
    channel: Mapped[str | None]
    booking: Mapped[Booking | None]
    gateway_fee_minor: Mapped[int] = mapped_column(default=0)
    platform_share_minor: Mapped[int] = mapped_column(default=0)  # Both are fixed when credited.
    net_minor: Mapped[int] = mapped_column(default=0)

    # The sums of its refunds and disputes, as `reversals.totals` describes them.
    reversed_at_gateway_minor: Mapped[int] = mapped_column("taken_minor", default=0)
    refunded_manually_minor: Mapped[int] = mapped_column("repaid_minor", default=0)
    charged_back_minor: Mapped[int] = mapped_column(default=0)
    pending_reversal_minor: Mapped[int] = mapped_column("at_stake_minor", default=0)
    reversed_minor: Mapped[int] = mapped_column(default=0)  # The first two, up to the gross.
    net_reversed_minor: Mapped[int] = mapped_column(default=0)  # The creator's part of that.
    share_reversed_minor: Mapped[int] = mapped_column(default=0)  # The platform's.
    disputed: Mapped[bool] = mapped_column(default=False)

    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    payable_until: Mapped[datetime | None]  # Set only while it is pending.
    paid_at: Mapped[datetime | None] = mapped_column(index=True)

    @hybrid_property
    def remaining_minor(self) -> int:
        return self.amount_minor - self.reversed_minor

    @hybrid_property
    def net_remaining_minor(self) -> int:
        return self.net_minor - self.net_reversed_minor

    @hybrid_property
    def share_remaining_minor(self) -> int:
        return self.platform_share_minor - self.share_reversed_minor

    @property
    def id_at_gateway(self) -> str:
        return self.gateway_id.partition(VOIDED_MARK)[0]

    @property
    def is_undone(self) -> bool:
        """Refunded in full, or voided."""
        return not self.remaining_minor or not self.booking

    @property
    def left_at_gateway_minor(self) -> int:
        """What the gateway can still take. It knows nothing of refunds made by hand."""
        return max(self.amount_minor - self.reversed_at_gateway_minor, 0)

    @property
    def refundable_minor(self) -> int:
        return self.remaining_minor - self.pending_reversal_minor

    @hybrid_property
    def source(self) -> str:
        """Its name in the ledger."""
        return f"charge:{self.id}"

    @source.inplace.expression
    @classmethod
    def _source(cls) -> ColumnElement[str]:
        return literal("charge:").concat(cast(cls.id, Text))


LOOKUP_FAILED = "lookup failed"


class PaymentEvent(Base):
    __tablename__ = "payment_events"
    __table_args__ = (
        Index(
            "ix_payment_events_failed_lookups",
            "created_at",
            sqlite_where=text(f"kind = '{LOOKUP_FAILED}'"),
            postgresql_where=text(f"kind = '{LOOKUP_FAILED}'"),
        ),
        APPEND_ONLY,
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    payment_id: Mapped[int] = mapped_column(ForeignKey("payments.id"), index=True)
    source: Mapped[str]
    kind: Mapped[str]
    detail: Mapped[str]
    correlation_id: Mapped[str] = mapped_column(default=correlation_id)
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
