"""Reads a statement of any kind. The kind is found from the content, never from a file's name."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from operator import attrgetter

from app.bank_statements.camt import read_camt
from app.bank_statements.cells import quoted
from app.bank_statements.decoding import Text
from app.bank_statements.delimited import split_lines
from app.bank_statements.packed_list import Packed
from app.bank_statements.parse_rows import read_table
from app.bank_statements.rows import Columns, Progress, Row, on_line
from app.bank_statements.size_limits import FILE_BYTES_MAX, ROWS_MAX, check_rows, check_size
from app.core.errors import UserError

__all__ = ["FILE_BYTES_MAX", "ROWS_MAX", "read_statement"]

PROGRESS_STEPS = 100
FIELDS_OF = attrgetter(*(field.name for field in fields(Row)))
OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"


def read_statement(
    content: bytes,
    currency: str | None = None,
    mappings: Mapping[str, Columns] = {},
    on_progress: Progress | None = None,
) -> Sequence[Row]:
    """Every transaction in the file's order, or a UserError: never a part of the file.

    `mappings` are saved mappings by signature. `on_progress` is called about a hundred times.
    """
    check_size(len(content))
    progress = _now_and_then(on_progress)
    checked = _checked(_rows(content, currency, mappings, progress), currency)
    rows = Packed(Row, map(FIELDS_OF, checked))
    progress(PROGRESS_STEPS, PROGRESS_STEPS)
    return rows


def _checked(rows: Iterable[Row], currency: str | None) -> Iterator[Row]:
    for count, row in enumerate(rows, 1):
        check_rows(count)
        if currency and row.currency not in (None, currency):
            cause = UserError(
                "The currency is %(stated)s, but the statement should be in %(currency)s.",
                stated=quoted(str(row.currency)),
                currency=currency,
            )
            raise on_line(row.line, cause)
        yield row


def _rows(
    content: bytes, currency: str | None, mappings: Mapping[str, Columns], progress: Progress
) -> Iterable[Row]:
    if re.match(rb"\W{0,8}%PDF-", content):
        raise UserError("This is a PDF, which cannot be read. Ask the bank for CSV, XLSX or MT940.")
    if content.startswith(OLD_OFFICE_MARK):
        raise UserError("This is an old XLS workbook, or has a password. Save it as XLSX or CSV.")
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        from app.bank_statements.xlsx import sheet_lines

        return read_table(sheet_lines(content), currency, mappings, progress)
    text = Text(content)
    if re.match(r"\s*<[?!\w]", text.start):
        return read_camt(text, currency, progress)
    if re.search(r"^ *:(?:20|60[FM]):", text.start[:10_000], re.MULTILINE):
        from app.bank_statements.mt940 import read_mt940

        return read_mt940(text, progress)
    return read_table(split_lines(text), currency, mappings, progress)


def _now_and_then(on_progress: Progress | None) -> Progress:
    """Passes on whole steps only, since a caller may draw or write something each time."""
    reported = -1

    def progress(done: int, total: int) -> None:
        nonlocal reported
        if on_progress and (step := done * PROGRESS_STEPS // total) > reported:
            reported = step
            on_progress(step, PROGRESS_STEPS)

    return progress
