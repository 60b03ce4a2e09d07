"""MT940. The library reads each field; its file parser gives no lines and can merge two entries."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from mt940 import Options, models, tags

from app.bank_statements.amounts import parse_amount
from app.bank_statements.cells import Number, quoted, tidy
from app.bank_statements.decoding import Text
from app.bank_statements.rows import Progress, Row, on_line
from app.bank_statements.size_limits import ROW_LENGTH_MAX, too_long
from app.core.errors import UserError

TAG = re.compile(r" *:(\d\d|NS)[A-Z]?:")
NOTES = ("86", "NS")  # They belong to the field before them.
FULL_LINE_LENGTH = 65
ENTRY, BALANCE = tags.StatementGLS(), tags.OpeningBalance()  # GLS: references of any length.
SETTINGS = models.Transactions(options=Options.all())  # Else a reversed credit is money in.


class Mt940Field(NamedTuple):
    line: int
    tag: str
    text: str


def read_mt940(text: Text, progress: Progress) -> Iterator[Row]:
    row: Row | None = None  # Held back, since its description may follow.
    currency: str | None = None  # Known between an opening and a closing balance.
    line, balance_minor, closed = 1, 0, False
    for line, tag, value in _fields(text):
        progress(line, text.line_count)
        if row and tag not in NOTES:
            yield row
            row = None
        try:
            if (tag == "60" and currency) or (tag in ("61", "62") and not currency):
                raise UserError("An opening or a closing balance is missing before this line.")
            if tag == "60":
                balance_minor, currency = _balance(value)
            elif tag == "61":
                row = _entry(line, value, currency)
                balance_minor += row.amount_minor
            elif tag == "86" and row:
                row = replace(row, description=tidy(f"{row.description} {_unwrapped(value)}"))
            elif tag == "62":
                if _balance(value) != (balance_minor, currency):
                    raise UserError("The entries do not add up to this closing balance.")
                currency = None
        except UserError as cause:
            raise on_line(line, cause) from None
        closed = tag == "62" or (closed and tag not in ("20", "60"))
    if not closed:
        raise on_line(line, UserError("The statement ends before its closing balance."))


def _fields(text: Text) -> Iterator[Mt940Field]:
    first, tag, row_length = 1, "", 0
    parts: list[str] = []
    for number, line in enumerate(text.lines(), 1):
        if found := TAG.match(line):
            if tag:
                yield Mt940Field(first, tag, "\n".join(parts).strip())
            first, tag, parts = number, found[1], []
            row_length = row_length if tag in NOTES else 0
        if tag:
            parts.append(line[found.end() :] if found else line)
            row_length += len(line) + 1
            if row_length > ROW_LENGTH_MAX:
                raise on_line(first, too_long())
    if tag:
        yield Mt940Field(first, tag, "\n".join(parts).strip())


def _entry(line: int, text: str, currency: str | None) -> Row:
    entry = _parse(ENTRY, "\n".join(filter(None, map(str.strip, text.split("\n")))))
    if not entry["id"]:  # The amount ended early, at a mark that does not belong in it.
        raise _unreadable(text)
    ours, banks = (tidy(entry[key] or "") for key in ("customer_reference", "bank_reference"))
    ours, banks = ("" if each.upper() == "NONREF" else each for each in (ours, banks))
    day = entry.get("entry_date") or entry["date"]
    return Row(
        line=line,
        date=date(day.year, day.month, day.day),
        amount_minor=_minor(entry["amount"], currency),
        description=tidy(entry["extra_details"] or ""),
        reference=banks or ours or None,
        currency=currency,
        our_reference=ours or None,
    )


def _balance(text: str) -> tuple[int, str]:
    amount = _parse(BALANCE, text)[BALANCE.slug].amount
    currency = amount.currency.upper()
    return _minor(amount, currency), currency


def _parse(tag: tags.Tag, text: str) -> dict[str, Any]:
    if not (found := tag.re.match(text)):
        raise _unreadable(text)
    try:
        return tag(SETTINGS, found.groupdict())
    except (ArithmeticError, ValueError):
        raise _unreadable(text) from None


def _unreadable(text: str) -> UserError:
    return UserError("%(text)s has no valid MT940 date, sign and amount.", text=quoted(tidy(text)))


def _minor(amount: models.Amount, currency: str | None) -> int:
    return parse_amount(Number(f"{amount.amount:f}"), ".", currency).minor


def _unwrapped(text: str) -> str:
    """A full line was cut wherever it happened to end, even inside a name."""
    return "".join(part + " " * (len(part) != FULL_LINE_LENGTH) for part in text.split("\n"))
