import enum
from datetime import date, datetime
from typing import Any

from sqlalchemy import ForeignKey, Index, LargeBinary
from sqlalchemy.orm import Mapped, mapped_column

from app.core import clock
from app.core.database import Base
from app.core.ids import new_reference


class UploadState(enum.StrEnum):
    WAITING = "waiting"
    NEEDS_MAPPING = "needs_mapping"
    PREVIEW = "preview"
    IMPORTED = "imported"
    REFUSED = "refused"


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
    draft: Mapped[dict[str, Any]] = mapped_column(default=dict)
    rows: Mapped[int] = mapped_column(default=0)
    new_rows: Mapped[int] = mapped_column(default=0)
    run_id: Mapped[int | None] = mapped_column(ForeignKey("reconciliation_runs.id"))
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


class SavedMapping(Base):
    __tablename__ = "column_mappings"

    signature: Mapped[str] = mapped_column(primary_key=True)
    columns: Mapped[dict[str, Any]]


class Line(Base):
    """One row of a bank's statement, however many files it came in."""

    __tablename__ = "bank_lines"
    __table_args__ = (Index(None, "amount_minor", "day"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    key: Mapped[str] = mapped_column(unique=True)
    upload_id: Mapped[int] = mapped_column(ForeignKey("uploads.id"), index=True)
    currency: Mapped[str]
    day: Mapped[date] = mapped_column(index=True)
    amount_minor: Mapped[int]  # Money in is positive.
    description: Mapped[str]
    reference: Mapped[str | None]  # In the spelling that confirmations use.

    # What it was. `explanation` is the matched record's reference, or an admin's note.
    explanation: Mapped[str | None]
    charge_id: Mapped[int | None] = mapped_column(ForeignKey("charges.id"), unique=True)
    withdrawal_id: Mapped[int | None] = mapped_column(ForeignKey("withdrawals.id"), unique=True)


class Settlement(Base):
    """Money moved between a gateway and the bank. Its ledger entry says how much."""

    __tablename__ = "settlements"

    id: Mapped[int] = mapped_column(primary_key=True)
    reference: Mapped[str] = mapped_column(unique=True, default=new_reference)
    idempotency_key: Mapped[str] = mapped_column(unique=True)
