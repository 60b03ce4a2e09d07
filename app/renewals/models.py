"""Renewals, and the mandates that let a saved card pay them."""

from datetime import datetime

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from app.core import clock
from app.core.db.base import Base


class Renewal(Base):
    """When the next payment is due, and what has been done about it."""

    __tablename__ = "renewals"
    __table_args__ = (Index(None, "purpose", "next_step_at"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    purpose: Mapped[str]
    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"))
    due_at: Mapped[datetime] = mapped_column(default=clock.now)
    stopped_at: Mapped[datetime | None]
    # Also set if no mandate was in force, since one may be waiting in an unpaid checkout.
    mandate_revoked_at: Mapped[datetime | None] = mapped_column("consent_withdrawn_at")
    next_step_at: Mapped[datetime | None]

    # These begin again whenever `due_at` moves.
    counted_from: Mapped[datetime] = mapped_column(default=clock.now)
    attempts: Mapped[int] = mapped_column(default=0)
    last_attempt_at: Mapped[datetime | None]
    notices: Mapped[int] = mapped_column(default=0)

    @property
    def occasion(self) -> str:
        """Names its latest notice. An email for any other is out of date."""
        return f"{self.due_at.timestamp():.0f}/{self.notices}"


class Mandate(Base):
    """A payer's agreement that the card of one payment may be charged for a renewal."""

    __tablename__ = "consents"

    id: Mapped[int] = mapped_column(primary_key=True)
    renewal_id: Mapped[int] = mapped_column(ForeignKey("renewals.id"), index=True)
    payment_id: Mapped[int] = mapped_column(ForeignKey("payments.id"), unique=True)
    given_at: Mapped[datetime]
    withdrawn_at: Mapped[datetime | None]
