"""Reads a statement of any kind. The kind is found from the content, never from a file's name."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import chain
from operator import attrgetter

from app.bank_statements.balances import BalanceCheck
from app.bank_statements.camt import read_camt
from app.bank_statements.cells import FileLine, quoted
from app.bank_statements.decoding import Text
from app.bank_statements.delimited import split_lines
from app.bank_statements.find_table import find_table
from app.bank_statements.packed_list import Packed
from app.bank_statements.parse_rows import RowReader
from app.bank_statements.rows import (
    Columns,
    Doubt,
    Item,
    NewStatement,
    Progress,
    Row,
    like_a_balance,
    no_statement,
    on_line,
)
from app.bank_statements.size_limits import FILE_BYTES_MAX, ROWS_MAX, check_rows, check_size
from app.core.errors import UserError

__all__ = ["FILE_BYTES_MAX", "ROWS_MAX", "Statement", "read_statement"]

PROGRESS_STEPS = 100
WARNINGS_MAX = 20
FIELDS_OF = attrgetter(*(field.name for field in fields(Row)))
OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"
OFX_START = re.compile(r"\s*(?:OFXHEADER|(?:<[?!][^>]*>\s*)*<OFX[\s>])", re.IGNORECASE)
PAGE_TAG = re.compile(r"<(?:!doctype html|html|table|(?:\w+:)?workbook)\b", re.IGNORECASE)
AT_SIGNS = re.compile(rb"@@:(?:25|60[FM]):")  # Some banks end MT940's lines with them.

TableParser = Callable[[Sequence[FileLine]], Iterator[Item]]


class Statement(Packed[Row]):
    """A file's rows, and what a person should know before they are stored."""

    def __init__(self, items: Iterable[Item], currency: str | None, must_balance: bool) -> None:
        super().__init__(Row, ())
        self.warnings: list[str] = []
        self._warned = 0
        check, shown_in = BalanceCheck(), currency
        for item in chain(items, [NewStatement()]):
            if isinstance(item, Row):
                _require_currency(item, currency)
                self.append(FIELDS_OF(item))
                check_rows(len(self))
                shown_in = item.currency or currency
                if check.seems_a_sum(item) and not must_balance:
                    self._doubt(like_a_balance(item))
            elif isinstance(item, Doubt):
                self._doubt(item)
            if mismatch := check.add(item):
                if must_balance:
                    raise UserError("%(cause)s", cause=mismatch.explained(shown_in or ""))
                self._warn(mismatch.explained(shown_in or ""), comes_first=True)

    def _doubt(self, doubt: Doubt) -> None:
        warning = f"Line {doubt.line}: {doubt.cause}" if doubt.line else doubt.cause
        if warning not in self.warnings:
            self._warn(warning)

    def _warn(self, warning: str, comes_first: bool = False) -> None:
        self._warned += 1
        self.warnings.insert(0 if comes_first else len(self.warnings), warning)
        if self._warned > WARNINGS_MAX:
            self.warnings[WARNINGS_MAX:] = [f"More warnings: {self._warned - WARNINGS_MAX:,}."]


def read_statement(
    content: bytes,
    currency: str | None = None,
    mappings: Mapping[str, Columns] = {},
    on_progress: Progress | None = None,
    *,
    is_export: bool = False,
) -> Statement:
    """Every transaction in the file's order, or a UserError: never a part of the file.

    `mappings` are saved mappings by signature. `on_progress` is called about a hundred times.
    `is_export` says that a table lists a gateway's payments, even if its layout is not known.
    """
    check_size(len(content))
    progress = _now_and_then(on_progress)

    def parse_table(lines: Sequence[FileLine]) -> Iterator[Item]:
        table = find_table(lines, mappings)
        mapping = mappings.get(table.headers.signature)
        return RowReader(table, mapping, currency, is_export).read(progress)

    _refuse_other_formats(content)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        from app.bank_statements.xlsx import sheet_lines

        statement = Statement(parse_table(sheet_lines(content)), currency, must_balance=False)
    else:
        text = Text(
            content.replace(b"@@", b"\n") if AT_SIGNS.search(content, 0, 10_000) else content
        )
        items = chain(filter(None, [text.doubt]), _items(text, currency, parse_table, progress))
        statement = Statement(items, currency, must_balance=_is_mt940(text))
    progress(PROGRESS_STEPS, PROGRESS_STEPS)
    return statement


def _refuse_other_formats(content: bytes) -> None:
    if re.match(rb"\W{0,8}%PDF-", content):
        raise UserError("This is a PDF, which cannot be read. Ask the bank for CSV, XLSX or OFX.")
    if content.startswith(OLD_OFFICE_MARK):
        raise UserError("This is an old XLS workbook, or has a password. Save it as XLSX or CSV.")
    if re.match(rb"(?i)\W{0,8}MIME-Version:", content):
        raise UserError("This is a web archive (MHTML) or an email. Save it as XLSX or CSV.")


def _items(
    text: Text, currency: str | None, parse_table: TableParser, progress: Progress
) -> Iterator[Item]:
    if OFX_START.match(text.start):
        from app.bank_statements.ofx import read_ofx

        yield from read_ofx(text, currency, progress)
    elif _is_mt940(text):
        from app.bank_statements.mt940 import read_mt940

        yield from read_mt940(text, progress)
    elif not _is_markup(text):
        yield from parse_table(split_lines(text))
    elif "BkToCstmr" in text.start or not PAGE_TAG.search(text.start):
        yield from read_camt(text, currency, progress)
    else:
        from app.bank_statements.html_table import TableReader

        reader = TableReader()
        if not (lines := reader.lines(text)):
            raise no_statement()
        yield from parse_table(lines)
        if reader.is_cut_short:
            yield Doubt(None, "The file ends inside its table, so it may be cut short.")


def _is_markup(text: Text) -> bool:
    """A page may have a title, or a server's message, before its first tag."""
    return bool(re.match(rf"(?i)\s*<[?!\w]|[^<,;\t]{{1,500}}{PAGE_TAG.pattern}", text.start))


def _is_mt940(text: Text) -> bool:
    has_tag = re.search(r"^ *:(?:20|60[FM]):", text.start[:10_000], re.MULTILINE)
    return bool(has_tag) and not _is_markup(text)


def _require_currency(row: Row, currency: str | None) -> None:
    if currency and row.currency not in (None, currency):
        cause = UserError(
            "The currency is %(stated)s, but the statement should be in %(currency)s.",
            stated=quoted(str(row.currency)),
            currency=currency,
        )
        raise on_line(row.line, cause)


def _now_and_then(on_progress: Progress | None) -> Progress:
    """Passes on whole steps only, since a caller may draw or write something each time."""
    reported = -1

    def progress(done: int, total: int) -> None:
        nonlocal reported
        if on_progress and (step := done * PROGRESS_STEPS // total) > reported:
            reported = step
            on_progress(step, PROGRESS_STEPS)

    return progress
