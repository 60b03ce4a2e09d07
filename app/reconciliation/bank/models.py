"""Uploaded statements, their lines, and gateways' settlements into the bank."""

import enum
from datetime import date, datetime
from typing import Any

from sqlalchemy import ColumnElement, ForeignKey, Index, LargeBinary, text
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import Mapped, mapped_column

from app.core import clock
from app.core.db.base import Base
from app.core.ids import new_reference
from app.core.money import format_money
from app.gateways.registry import MANUAL_GATEWAYS

A_REPEAT = "A repeat of an earlier row"  # Stored, so its words stay.


class UploadState(enum.StrEnum):
    WAITING = "waiting"
    NEEDS_MAPPING = "needs_mapping"
    PREVIEW = "preview"
    IMPORTED = "imported"
    REFUSED = "refused"
    FAILED = "failed"  # Through no fault that was found in the file, so it can be tried again.
    REMOVED = "removed"


class Upload(Base):
    __tablename__ = "uploads"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    currency: Mapped[str]
    gateway: Mapped[str | None]  # None for a bank's statement.
    state: Mapped[UploadState] = mapped_column(default=UploadState.WAITING, index=True)
    content: Mapped[bytes | None] = mapped_column(LargeBinary, deferred=True)  # Until it is read.
    problem: Mapped[str | None]
    # While an admin maps it: `signature`, `headers`, `sample`, their `columns`, and the `preview`.
    # A file's `warnings` wait here too, and then those that were `accepted`.
    draft: Mapped[dict[str, Any]] = mapped_column(default=dict)
    rows: Mapped[int] = mapped_column(default=0)
    new_rows: Mapped[int] = mapped_column(default=0)
    run_id: Mapped[int | None] = mapped_column(ForeignKey("reconciliation_runs.id"))
    leased_until: Mapped[datetime | None]  # While it is being read.
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


class SavedMapping(Base):
    __tablename__ = "column_mappings"

    signature: Mapped[str] = mapped_column(primary_key=True)
    columns: Mapped[dict[str, Any]]
    headers: Mapped[list[str]] = mapped_column(default=list)  # So that an admin can recognise it.


def _one_per_payout(name: str, direction: str) -> Index:
    where = text(direction)
    return Index(name, "withdrawal_id", unique=True, sqlite_where=where, postgresql_where=where)


class BankLine(Base):
    """One line of a bank's statement, however many files it came in."""

    __tablename__ = "bank_lines"
    __table_args__ = (
        Index(None, "amount_minor", "day"),
        _one_per_payout("uq_bank_lines_one_debit_per_payout", "amount_minor < 0"),
        _one_per_payout("uq_bank_lines_one_credit_per_payout", "amount_minor > 0"),
        {"sqlite_autoincrement": True},  # Open pages and the log name a removed line by its id.
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    key: Mapped[str] = mapped_column(unique=True)
    upload_id: Mapped[int] = mapped_column(ForeignKey("uploads.id"), index=True)
    currency: Mapped[str]
    day: Mapped[date] = mapped_column(index=True)
    amount_minor: Mapped[int]  # Money in is positive.
    description: Mapped[str]
    reference: Mapped[str | None]  # In the spelling that confirmations use.

    # A line of an earlier file that this one seems to repeat, unless an admin calls it `separate`.
    resembles_id: Mapped[int | None] = mapped_column(ForeignKey("bank_lines.id"), index=True)
    separate: Mapped[bool] = mapped_column(default=False)

    # What it was. `explanation` is the matched record's reference, or an admin's note.
    explanation: Mapped[str | None]
    booked: Mapped[bool] = mapped_column(default=False)  # The explanation itself moved money.
    charge_id: Mapped[int | None] = mapped_column(ForeignKey("charges.id"), unique=True)
    refund_id: Mapped[int | None] = mapped_column(ForeignKey("refunds.id"), unique=True)
    withdrawal_id: Mapped[int | None] = mapped_column(ForeignKey("withdrawals.id"), index=True)
    batch_id: Mapped[int | None] = mapped_column(ForeignKey("payout_batches.id"), unique=True)
    settlement_id: Mapped[int | None] = mapped_column(ForeignKey("settlements.id"), unique=True)

    @hybrid_property
    def is_repeat(self) -> bool:
        return bool(self.resembles_id) and not self.separate

    @is_repeat.inplace.expression
    @classmethod
    def _is_repeat(cls) -> ColumnElement[bool]:
        return cls.resembles_id.is_not(None) & ~cls.separate

    @property
    def kind(self) -> str | None:
        """Of the record that it is matched to."""
        kinds = {
            "payment": self.charge_id,
            "refund": self.refund_id,
            "payout" if self.amount_minor < 0 else "return": self.withdrawal_id,
            "batch": self.batch_id,
            "settlement": self.settlement_id,
        }
        return next((kind for kind, record_id in kinds.items() if record_id), None)

    @property
    def money(self) -> str:
        """Without its sign."""
        return format_money(abs(self.amount_minor), self.currency)


class BankLineCopy(Base):
    """A later file that has this line too, and keeps it if the first is removed."""

    __tablename__ = "bank_line_copies"

    line_id: Mapped[int] = mapped_column(ForeignKey("bank_lines.id"), primary_key=True)
    upload_id: Mapped[int] = mapped_column(ForeignKey("uploads.id"), primary_key=True)


class WrongMatch(Base):
    """A match that was undone, and so is not suggested again."""

    __tablename__ = "wrong_matches"

    line_id: Mapped[int] = mapped_column(ForeignKey("bank_lines.id"), primary_key=True)
    reference: Mapped[str] = mapped_column(primary_key=True)


class BankSettlement(Base):
    """Money moved between a gateway and the bank."""

    __tablename__ = "settlements"

    id: Mapped[int] = mapped_column(primary_key=True)
    reference: Mapped[str] = mapped_column(unique=True, default=new_reference)
    idempotency_key: Mapped[str] = mapped_column(unique=True)
    gateway: Mapped[str]
    currency: Mapped[str]
    day: Mapped[date] = mapped_column(index=True)
    amount_minor: Mapped[int]  # As the bank sees it: negative if it funded the gateway's balance.
    fee_minor: Mapped[int]
    undone_at: Mapped[datetime | None]

    @property
    def is_internal(self) -> bool:
        """Transfers that an admin confirms are in the bank already, so no line will show this."""
        return self.gateway in MANUAL_GATEWAYS

    @property
    def source(self) -> str:
        """Its name in the ledger."""
        return f"settlement:{self.id}"

    @property
    def money(self) -> str:
        """Without its sign."""
        return format_money(abs(self.amount_minor), self.currency)
