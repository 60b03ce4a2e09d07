"""What reading a statement gives, and what it asks for when it cannot decide."""

import datetime
import enum
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from app.core.errors import UserError

Progress = Callable[[int, int], None]  # How much is done, and of how much.


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    date: datetime.date  # As the file writes it, in whatever time zone that is.
    amount_minor: int  # Money in is positive. For a gateway's export, the gross.
    description: str
    reference: str | None
    currency: str | None = None  # Only if the file states it.
    fee_minor: int | None = None  # A fee that was charged is positive.
    status: str | None = None  # The file's own word, in lower case. The row may not be money.
    our_reference: str | None = None
    # False for a bank's row that is pending or void, as its status says.
    booked: bool = field(default=True, compare=False)


class BalanceKind(enum.Enum):
    OPENING = "opening"
    RUNNING = "running"  # After a row, or at the end of a day.
    DAILY = "daily"  # That at the end of a day, beside each of its rows.
    CLOSING = "closing"
    OTHER = "other"  # Such as what is available, which the rows need not add up to.


class Balance(NamedTuple):
    line: int
    kind: BalanceKind
    minor: int
    moved_minor: int = 0  # By the transaction on its own line.


class NewStatement:
    """What follows may be of another account, so its balances are checked by themselves."""


class Doubt(NamedTuple):
    """Something that a person should look at before the rows are stored."""

    line: int | None
    cause: str


Item = Row | Balance | NewStatement | Doubt  # What a format's reader finds, in the file's order.


@dataclass(frozen=True)
class Columns:
    """Where a table keeps what, by zero-based index into `NeedsMapping.headers`."""

    date: int
    description: int | None = None
    amount: int | None = None
    debit: int | None = None
    credit: int | None = None
    reference: int | None = None
    day_first: bool | None = None


class NeedsMapping(UserError):
    """A person must say which column is which, or whether the day comes before the month."""

    def __init__(
        self, cause: UserError, headers: list[str], sample: list[list[str]], signature: str
    ) -> None:
        super().__init__(cause.message, field=None, **cause.values)
        self.headers = headers
        self.sample = sample
        self.signature = signature


def undated(line: int, status: str) -> Doubt:
    return Doubt(line, f"This row is not booked ({status}) and has no date, so it is left out.")


def like_a_balance(row: Row) -> Doubt:
    return Doubt(row.line, "This row is worded like a balance or a total, but is read as money.")


def no_statement() -> UserError:
    return UserError(
        "This XML or HTML file is not a camt.053, camt.052, camt.054 or OFX statement, and holds "
        "no table. Export CSV or XLSX."
    )


def on_line(line: int, cause: UserError) -> UserError:
    return UserError("Line %(line)s: %(cause)s", line=line, cause=cause)
