"""Finds the headers among a file's lines, and the transactions under them."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from app.bank_statements.amounts import currency_named, sign_of
from app.bank_statements.balance_labels import balance_kind
from app.bank_statements.cells import FileLine
from app.bank_statements.dates import is_date
from app.bank_statements.layouts import Headers
from app.bank_statements.line_kinds import LineKind, sort_lines
from app.bank_statements.rows import Columns, NeedsMapping, on_line
from app.bank_statements.size_limits import TITLE_LINES_MAX, check_rows
from app.core.errors import UserError

SAMPLE_ROWS = 5
HEADERS_LENGTH_MAX = 10_000


@dataclass
class Table:
    titles: list[FileLine]
    header: FileLine
    headers: Headers
    lines: Sequence[FileLine]  # The titles and the header too.
    margin: int

    def body(self) -> Iterator[FileLine]:
        lines = islice(self.lines, len(self.titles) + 1, None)
        return (FileLine(n, cells[self.margin :]) for n, cells in lines) if self.margin else lines

    def needs_mapping(self, line: int, cause: UserError) -> NeedsMapping:
        columns = range(len(self.headers.cells))
        rows = islice(self.body(), SAMPLE_ROWS)
        sample = [[str(row.cell(at)) for at in columns] for row in rows]
        return NeedsMapping(
            on_line(line, cause), self.headers.cells, sample, self.headers.signature
        )

    def titled_currency(self) -> str | None:
        """As in `Currency,Pakistan Rupee(PKR)`."""
        for line in self.titles:
            title = " ".join(line.cells).strip()
            if found := re.fullmatch(r"(?i)currency\b.*\b([a-z]{3})\)?", title):
                return currency_named(found[1])
        return None

    def transactions(self, roles: Mapping[str, int]) -> "Transactions":
        """Every line of the body but those that plainly are something else."""
        for line in self.titles:
            dated = is_date(line.cell(0)) or is_date(line.cell(roles["date"]))
            if dated and _is_transaction(line):
                raise on_line(line.number, UserError("This transaction is above the headers."))
        lines = Transactions(self, sort_lines(self.body(), [*self.titles, self.header], roles))
        check_rows(len(lines))
        self._check_widths(lines, roles.get("reference"))
        return lines

    def _check_widths(self, lines: "Transactions", reference: int | None) -> None:
        """A delimiter too many or too few moves a number into the wrong column."""
        named, width = len(self.headers.cells), len(self.header.cells)
        least = named - (reference == named - 1)
        usual = Counter(len(line.cells) for line in lines).most_common(1)
        for number, cells in lines:
            if not least <= len(cells) <= max(width, usual[0][0]) or any(cells[width:]):
                cause = UserError(
                    "The headers have %(columns)s cells and this row has %(cells)s. Look for a "
                    "missing cell, or a delimiter that is not in quotes.",
                    cells=len(cells),
                    columns=named,
                )
                raise on_line(number, cause)


@dataclass
class Transactions:
    table: Table
    kinds: bytes  # A LineKind for each line of the table's body.

    def __iter__(self) -> Iterator[FileLine]:
        return (line for kind, line in self.among_others() if kind == LineKind.TRANSACTION)

    def __len__(self) -> int:
        return self.kinds.count(LineKind.TRANSACTION)

    def among_others(self) -> Iterator[tuple[int, FileLine]]:
        return zip(self.kinds, self.table.body(), strict=True)


def find_table(lines: Sequence[FileLine], mappings: Mapping[str, Columns]) -> Table:
    if not lines:
        raise UserError("The file is empty.")
    top = list(lines[: TITLE_LINES_MAX + 2])
    margins = _margins(top, lines)
    candidates = {
        index: Headers(line.cells[margins[index] :])
        for index, line in enumerate(top[:TITLE_LINES_MAX])
        if _could_be_headers(line)
    }
    if not candidates:
        cause = UserError(
            "No headers were found. A statement needs a row that names its columns, such as Date, "
            "Description and Amount."
        )
        raise on_line(top[0].number, cause)

    def likelihood(index: int) -> tuple[bool, bool, bool, int]:
        headers, below = candidates[index], top[index + 1 : index + 3]
        over_dates = any(is_date(cell) for line in below for cell in line.cells)
        return headers.signature in mappings, headers.are_plain(), over_dates, len(headers.cells)

    best = max(candidates, key=likelihood)
    first = next(index for index in candidates if candidates[index].names == candidates[best].names)
    header = FileLine(top[first].number, top[first].cells[margins[first] :])
    return Table(top[:first], header, candidates[first], lines, margins[first])


def holds_transactions(lines: Sequence[FileLine]) -> bool:
    top = lines[: TITLE_LINES_MAX + 1]
    headers = (Headers(line.cells) for line in top[:-1] if _could_be_headers(line))
    return any(map(Headers.are_plain, headers)) or any(map(_is_transaction, lines))


def _margins(top: list[FileLine], lines: Sequence[FileLine]) -> list[int]:
    """For each top line, were it the headers: how many columns left of the table are empty."""
    indents = [_indent(line) for line in top]
    if indents[-1]:
        indents.append(min(map(_indent, islice(lines, len(top) - 1, None))))
    return [own if own == min(indents[index:]) else 0 for index, own in enumerate(indents)]


def _indent(line: FileLine) -> int:
    return line.cells.index(next(filter(None, line.cells)))


def _could_be_headers(line: FileLine) -> bool:
    filled = [cell for cell in line.cells if cell]
    if len(filled) < 2 or sum(map(len, filled)) > HEADERS_LENGTH_MAX:
        return False
    return not any(is_date(cell) or sign_of(cell) is not None for cell in filled)


def _is_transaction(line: FileLine) -> bool:
    return (
        any(map(is_date, line.cells))
        and any(sign_of(cell) is not None and not is_date(cell) for cell in line.cells)
        and not any(map(balance_kind, line.cells))
    )
