"""MT940. The library splits an entry; its file parser gives no lines and can merge two entries."""

import re
from calendar import monthrange
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from mt940 import tags

from app.bank_statements.amounts import parse_amount
from app.bank_statements.cells import Number, first_reference, quoted, tidy
from app.bank_statements.decoding import Text
from app.bank_statements.rows import (
    Balance,
    BalanceKind,
    Item,
    NewStatement,
    Progress,
    Row,
    on_line,
)
from app.bank_statements.size_limits import ROW_LENGTH_MAX, too_long
from app.core.errors import UserError

TAG = re.compile(r" *:(\d\d|NS)[A-Z]?:")
NOTES = ("86", "NS")  # They belong to the field before them.
FULL_LINE_LENGTH = 65
ENTRY = tags.StatementGLS().re  # GLS: references of any length.
PADDING = re.compile(r"^([\d ]{6,10}[A-Z]{1,3}) ?0+(?=\d)")  # More zeros than an amount may have.
# Some banks leave the currency out of a closing balance.
BALANCE = re.compile(r"([CD]) ?\d{6} ?([A-Z]{3})? ?([\d,]++)(?!\.\d)", re.IGNORECASE)
# An amount with a point for its comma, in a balance or an entry.
POINT = re.compile(r"^((?:[CD]\d{6}(?:[A-Z]{3})?|[\d ]{6,10}[A-Z]{1,3} ?)\d+)\.")
SIGNS = {"C": 1, "RD": 1, "D": -1, "RC": -1}  # R is for a reversal.
END_OF_MESSAGE = re.compile(r"\n-(?:\}.*|\W*)$", re.DOTALL)


class Mt940Field(NamedTuple):
    line: int
    tag: str
    text: str


def read_mt940(text: Text, progress: Progress) -> Iterator[Item]:
    row: Row | None = None  # Held back, since its description may follow.
    currency: str | None = None  # Known between an opening and a closing balance.
    line, closed, has_points = 1, False, False
    for line, tag, value in _fields(text):
        progress(line, text.line_count)
        if row and tag not in NOTES:
            yield row
            row = None
        has_points |= tag == "60" and bool(POINT.match(value))
        if has_points and tag in ("60", "61", "62"):
            value = POINT.sub(r"\1,", value)
        try:
            if tag == "34" and ":60" not in text.start:
                raise UserError("This is an MT942 interim report. Export the MT940 statement.")
            if (tag == "60" and currency) or (tag in ("61", "62") and not currency):
                raise UserError("An opening or a closing balance is missing before this line.")
            if tag == "60":
                minor, currency = _balance(value, None)
                yield Balance(line, BalanceKind.OPENING, minor)
            elif tag == "61":
                row = _entry(line, value, currency)
            elif tag == "86" and row:
                row = replace(row, description=tidy(f"{row.description} {_unwrapped(value)}"))
            elif tag == "62":
                minor, closing_currency = _balance(value, currency)
                if closing_currency != currency:
                    raise UserError("The opening balance is in another currency than this one.")
                yield Balance(line, BalanceKind.CLOSING, minor)
                yield NewStatement()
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
    first, *others = [*filter(None, map(str.strip, END_OF_MESSAGE.sub("", text).split("\n")))] or [
        ""
    ]
    first = PADDING.sub(r"\1", first)
    # Supplementary details should take one line.
    entry = ENTRY.match("\n".join([first, *others])) or ENTRY.match(f"{first}\n{' '.join(others)}")
    # With no type after it, the amount may have ended early, at a mark that does not belong in it.
    if not entry or (entry["customer_reference"] and not entry["id"]):
        raise _unreadable(text)
    try:
        day = _booking_date(entry)
    except ValueError:
        raise _unreadable(text) from None
    ours, banks = (tidy(entry[key] or "") for key in ("customer_reference", "bank_reference"))
    return Row(
        line=line,
        date=day,
        amount_minor=_minor(entry["status"], entry["amount"], currency),
        description=tidy(entry["extra_details"] or ""),
        reference=first_reference([banks, ours]),
        currency=currency,
        our_reference=first_reference([ours]),
    )


def _booking_date(entry: re.Match[str]) -> date:
    """It has no year, so it takes the one that puts it nearest to the value date."""
    value = _date(2000 + int(entry["year"]), int(entry["month"]), int(entry["day"]))
    month, day = (int((entry[key] or "").strip() or 0) for key in ("entry_month", "entry_day"))
    if not month and not day:
        return value
    days = (_date(value.year + step, month, day) for step in (0, 1, -1))
    return min(days, key=lambda each: abs(each - value))


def _date(year: int, month: int, day: int) -> date:
    """Banks that count 30 days in every month write 30 February for its last day."""
    return date(year, month, min(day, monthrange(year, month)[1]) if day <= 30 else day)


def _balance(text: str, currency: str | None) -> tuple[int, str]:
    found = BALANCE.match(text)
    if not found or not (currency := found[2] or currency):
        raise _unreadable(text)
    return _minor(found[1], found[3], currency.upper()), currency.upper()


def _unreadable(text: str) -> UserError:
    return UserError("%(text)s has no valid MT940 date, sign and amount.", text=quoted(tidy(text)))


def _minor(mark: str, amount: str, currency: str | None) -> int:
    number = Number(amount.replace(",", ".").removesuffix("."))
    return SIGNS[mark.upper()] * parse_amount(number, ".", currency).minor


def _unwrapped(text: str) -> str:
    """A full line was cut wherever it happened to end, even inside a name."""
    return "".join(part + " " * (len(part) != FULL_LINE_LENGTH) for part in text.split("\n"))
