"""The ledger's entries and postings, creators' balances, and the holds on them."""

from datetime import datetime

from sqlalchemy import CheckConstraint, ForeignKey, Index, text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core import clock
from app.core.db.base import APPEND_ONLY, Base
from app.ledger.accounts import Bucket


class Entry(Base):
    __tablename__ = "ledger_entries"
    __table_args__ = (Index(None, "creator_id", "id"), APPEND_ONLY)

    id: Mapped[int] = mapped_column(primary_key=True)
    key: Mapped[str] = mapped_column(unique=True)  # Names the cause, so it cannot be posted twice.
    kind: Mapped[str]
    source: Mapped[str] = mapped_column(index=True)  # The record behind it, like `charge:12`.
    reference: Mapped[str] = mapped_column(index=True)  # The payment's or withdrawal's.
    creator_id: Mapped[int | None] = mapped_column(ForeignKey("creators.id"))
    currency: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)

    postings: Mapped[list["Posting"]] = relationship(lazy="raise", order_by="Posting.id")


class Posting(Base):
    __tablename__ = "ledger_postings"
    __table_args__ = (CheckConstraint("amount_minor <> 0", "moves_money"), APPEND_ONLY)

    id: Mapped[int] = mapped_column(primary_key=True)
    entry_id: Mapped[int] = mapped_column(ForeignKey("ledger_entries.id"), index=True)
    account: Mapped[str]
    amount_minor: Mapped[int]  # Debits are positive.


class Subtotal(Base):
    """The sum of an account's postings up to one entry. `totals.py` keeps it."""

    __tablename__ = "ledger_subtotals"

    through_entry_id: Mapped[int] = mapped_column(primary_key=True)
    account: Mapped[str] = mapped_column(primary_key=True)
    currency: Mapped[str] = mapped_column(primary_key=True)
    debit_minor: Mapped[int]


class Balance(Base):
    """The sums of one creator's postings, and the row to lock before moving their money."""

    __tablename__ = "balances"
    __table_args__ = (
        *(CheckConstraint(f"{part.column} >= 0", f"{part}_not_negative") for part in Bucket),
        CheckConstraint("available_minor = 0 OR debt_minor = 0", "debt_is_paid_first"),
    )

    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"), primary_key=True)
    currency: Mapped[str]
    held_minor: Mapped[int]
    available_minor: Mapped[int]
    reserved_minor: Mapped[int]
    disputed_minor: Mapped[int]
    debt_minor: Mapped[int]

    # All that they were ever given, less what went back. Kept here so that no page has to sum it.
    donations: Mapped[int] = mapped_column(default=0)
    raised_minor: Mapped[int] = mapped_column(default=0)
    earned_minor: Mapped[int] = mapped_column(default=0)
    # The one in which all of their daily totals are counted. None until that is known.
    timezone: Mapped[str | None]

    def account(self, bucket: Bucket) -> str:
        return bucket.account(self.creator_id)

    def parts(self) -> dict[str, int]:
        return {bucket.column: getattr(self, bucket.column) for bucket in Bucket}


class Hold(Base):
    """What is held or frozen of one credit to a creator. Changed only under the balance's lock."""

    __tablename__ = "earnings"
    __table_args__ = (
        CheckConstraint("held_minor >= 0 AND frozen_minor >= 0", "parts_not_negative"),
        Index(
            "ix_earnings_still_held",
            "release_at",
            sqlite_where=text("held_minor > 0"),
            postgresql_where=text("held_minor > 0"),
        ),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    source: Mapped[str] = mapped_column(unique=True)
    reference: Mapped[str]
    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"), index=True)
    currency: Mapped[str]
    held_minor: Mapped[int]
    frozen_minor: Mapped[int] = mapped_column(default=0)
    to_freeze_minor: Mapped[int] = mapped_column(default=0)  # More, if it had been withdrawn.
    release_at: Mapped[datetime]
