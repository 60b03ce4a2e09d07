from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.core.database import Base


class Donation(Base):
    """What the donor said with their payment. It counts only once that payment is credited."""

    __tablename__ = "donations"

    id: Mapped[int] = mapped_column(primary_key=True)
    message: Mapped[str | None]
    anonymous: Mapped[bool]
    hide_amount: Mapped[bool]
    monthly: Mapped[bool]


class Pledge(Base):
    """A monthly donation. Changed under its renewal's lock."""

    __tablename__ = "pledges"

    renewal_id: Mapped[int] = mapped_column(ForeignKey("renewals.id"), primary_key=True)
    first_payment_id: Mapped[int] = mapped_column(ForeignKey("payments.id"), unique=True)
    anchor_at: Mapped[datetime]
    months: Mapped[int] = mapped_column(default=0)  # From the anchor to the due time.
    missed: Mapped[int] = mapped_column(default=0)  # Unpaid months in a row.
