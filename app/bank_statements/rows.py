"""What reading a statement gives, and what it asks for when it cannot decide."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass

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


def on_line(line: int, cause: UserError) -> UserError:
    return UserError("Line %(line)s: %(cause)s", line=line, cause=cause)
