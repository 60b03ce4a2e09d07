"""What a donor said, monthly pledges, and the totals that are kept of credited donations."""

from datetime import date, datetime

from sqlalchemy import ForeignKey, Index, UniqueConstraint, false
from sqlalchemy.orm import Mapped, mapped_column

from app.core import clock
from app.core.db.base import Base


class DonationDetails(Base):
    """What the donor said with their payment. It counts only once that payment is credited."""

    __tablename__ = "donations"

    id: Mapped[int] = mapped_column(primary_key=True)
    message: Mapped[str | None]
    # The donor keeps it, and so the reply to it, from the public.
    private_message: Mapped[bool] = mapped_column(default=False, server_default=false())
    anonymous: Mapped[bool]
    hide_amount: Mapped[bool]
    monthly: Mapped[bool]
    # Before fees and rounding. If None, the payment's amount.
    chosen_minor: Mapped[int | None] = mapped_column("gift_minor")
    cover_fees: Mapped[bool] = mapped_column(default=False, server_default=false())
    reply: Mapped[str | None]  # The creator's.
    # By the creator, from the wall and the overlay: the name, the message and the reply.
    hidden: Mapped[bool] = mapped_column(default=False, server_default=false())


class Pledge(Base):
    """A monthly donation. Changed under its renewal's lock."""

    __tablename__ = "pledges"

    renewal_id: Mapped[int] = mapped_column(ForeignKey("renewals.id"), primary_key=True)
    first_payment_id: Mapped[int] = mapped_column(ForeignKey("payments.id"), unique=True)
    anchor_at: Mapped[datetime]
    months: Mapped[int] = mapped_column(default=0)  # From the anchor to the due time.
    missed: Mapped[int] = mapped_column(default=0)  # Unpaid months in a row.

    @property
    def intent(self) -> str:
        """That of the month which is due, or is next."""
        return self.intent_for(self.months)

    def intent_for(self, month: int) -> str:
        return f"pledge:{self.renewal_id}:{month}"


class CreditedDonation(Base):
    """A credited charge of a donation. `totals.py` keeps this table and the next two."""

    __tablename__ = "tips"
    __table_args__ = (Index(None, "creator_id", "id"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"))
    charge_id: Mapped[int] = mapped_column(ForeignKey("charges.id"), unique=True)
    donation_id: Mapped[int] = mapped_column(ForeignKey("donations.id"))
    supporter_id: Mapped[int] = mapped_column(ForeignKey("supporters.id"))
    day: Mapped[date]  # On which it was paid, in the site's time zone. See `recount.py`.
    gross_minor: Mapped[int] = mapped_column(server_default="0")  # 0 once it is voided.
    # What has not gone back, and the platform's and the creator's parts of that.
    remaining_minor: Mapped[int] = mapped_column("kept_minor")
    platform_fee_minor: Mapped[int] = mapped_column(server_default="0")
    net_minor: Mapped[int]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


class Supporter(Base):
    __tablename__ = "supporters"
    __table_args__ = (
        UniqueConstraint("creator_id", "key"),
        Index(None, "creator_id", "payment_id"),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"))
    key: Mapped[str]  # An email that the creator was shown, or else a pledge's or payment's id.
    payment_id: Mapped[int] = mapped_column(ForeignKey("payments.id"))  # Their latest.
    renewal_id: Mapped[int | None] = mapped_column(ForeignKey("renewals.id"))
    donations: Mapped[int] = mapped_column(default=0)
    given_minor: Mapped[int] = mapped_column(default=0)


class DailyTotal(Base):
    """Of the donations made on one day, less what has gone back since."""

    __tablename__ = "daily_totals"

    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"), primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    donations: Mapped[int]
    hidden_amounts: Mapped[int]  # How many of them hid their amount.
    gross_minor: Mapped[int] = mapped_column(server_default="0")  # With what has gone back.
    raised_minor: Mapped[int]
    platform_fee_minor: Mapped[int] = mapped_column(server_default="0")
    earned_minor: Mapped[int]
