"""Reconciliation runs, and the discrepancies that they find."""

import enum
from datetime import date, datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from app.core import clock
from app.core.days import DateRange
from app.core.db.base import Base


class RunState(enum.StrEnum):
    WAITING = "waiting"
    INCOMPLETE = "incomplete"  # From the moment that it starts, so a crash cannot pass for a match.
    FINISHED = "finished"


class ReconciliationRun(Base):
    __tablename__ = "reconciliation_runs"

    id: Mapped[int] = mapped_column(primary_key=True)
    gateway: Mapped[str] = mapped_column(index=True)
    source: Mapped[str] = mapped_column(default="")  # listing, lookups, file or statements
    first_day: Mapped[date]
    last_day: Mapped[date]
    state: Mapped[RunState] = mapped_column(index=True)
    checked: Mapped[int] = mapped_column(default=0)
    unchecked: Mapped[int] = mapped_column(default=0)  # Confirmations that no statement covers.
    # The gateway is checked, without a gap, up to this day. None if this run does not show that.
    reached: Mapped[date | None]
    problem: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    ended_at: Mapped[datetime | None]
    leased_until: Mapped[datetime | None]  # Of one that an admin asked for.

    @property
    def days(self) -> DateRange:
        return DateRange(self.first_day, self.last_day)


class DiscrepancyKind(enum.StrEnum):
    PAID_BUT_PENDING = "paid_but_pending"
    MISSING_AT_GATEWAY = "missing_at_gateway"
    REVERSED_AT_GATEWAY = "reversed_at_gateway"
    AMOUNT_MISMATCH = "amount_mismatch"
    FEE_MISMATCH = "fee_mismatch"
    ORPHAN = "orphan"
    UNREADABLE = "unreadable"


class Discrepancy(Base):
    """One discrepancy, however many runs have found it."""

    __tablename__ = "reconciliation_items"

    id: Mapped[int] = mapped_column(primary_key=True)
    key: Mapped[str] = mapped_column(unique=True)
    gateway: Mapped[str]
    kind: Mapped[DiscrepancyKind]
    payment_id: Mapped[int | None] = mapped_column(ForeignKey("payments.id"), index=True)
    gateway_id: Mapped[str | None]
    currency: Mapped[str | None]
    ours_minor: Mapped[int | None]
    theirs_minor: Mapped[int | None]
    only_in_file: Mapped[bool]  # The gateway's API does not bear it out.
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    resolved_at: Mapped[datetime | None] = mapped_column(index=True)
    note: Mapped[str | None]  # An admin's. One that has none was mended, or went away.


class RunDiscrepancy(Base):
    __tablename__ = "reconciliation_findings"

    run_id: Mapped[int] = mapped_column(ForeignKey("reconciliation_runs.id"), primary_key=True)
    item_id: Mapped[int] = mapped_column(ForeignKey("reconciliation_items.id"), primary_key=True)


class SeenCharge(Base):
    """The charges that a run has dealt with, while it runs. They need not fit in memory."""

    __tablename__ = "reconciliation_seen"

    run_id: Mapped[int] = mapped_column(primary_key=True)
    charge_id: Mapped[int] = mapped_column(primary_key=True)
