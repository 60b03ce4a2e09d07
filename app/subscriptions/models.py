"""Subscriptions and their invoices."""

from datetime import datetime

from sqlalchemy import CheckConstraint, ForeignKey, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core import clock
from app.core.db.base import Base
from app.renewals.models import Renewal


class Subscription(Base):
    """A run of unbroken months. Counting from its start keeps the billing day through February."""

    __tablename__ = "subscriptions"

    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"), primary_key=True)
    anchor_at: Mapped[datetime | None]
    months: Mapped[int] = mapped_column(default=0)
    paid_until: Mapped[datetime | None]
    status: Mapped[str] = mapped_column(default="inactive")  # For the record; time alone decides.
    last_grant_key: Mapped[str | None]
    renewal_id: Mapped[int] = mapped_column(ForeignKey("renewals.id"), unique=True)

    renewal: Mapped[Renewal] = relationship(lazy="raise_on_sql")


class Invoice(Base):
    """One month. A free month is an invoice of price 0, with no payment."""

    __tablename__ = "invoices"
    __table_args__ = (
        UniqueConstraint("creator_id", "number"),
        CheckConstraint("price_minor >= 0", "price_not_negative"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"))
    number: Mapped[int]
    price_minor: Mapped[int]
    currency: Mapped[str]
    charge_id: Mapped[int | None] = mapped_column(ForeignKey("charges.id"), unique=True)
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    paid_at: Mapped[datetime | None]
    period_start: Mapped[datetime | None]
    period_end: Mapped[datetime | None]
    revoked_at: Mapped[datetime | None]  # Its payment went back, and so did the month.

    @property
    def intent(self) -> str:
        return f"invoice:{self.id}"
