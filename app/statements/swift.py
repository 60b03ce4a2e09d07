"""MT940. The library reads each field; its file parser gives no lines and can merge two entries."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

from mt940 import Options, models, tags

from app.core.errors import Refusal
from app.statements.amounts import parse_amount
from app.statements.cells import Number, quoted, tidy
from app.statements.limits import check_rows
from app.statements.rows import Progress, Row, on_line

TAG = re.compile(r"^ *:(\d\d|NS)[A-Z]?:", re.MULTILINE)
FULL_LINE_LENGTH = 65
ENTRY, BALANCE = tags.StatementGLS(), tags.OpeningBalance()  # GLS: references of any length.
SETTINGS = models.Transactions(options=Options.all())  # Else a reversed credit is money in.


class Field(NamedTuple):
    line: int
    tag: str
    text: str


def read_mt940(text: str, progress: Progress) -> list[Row]:
    check_rows(text.count("\n:61:"))
    rows: list[Row] = []
    currency: str | None = None  # Known between an opening and a closing balance.
    line, balance_minor, previous, closed = 1, 0, "", False
    total = text.count("\n") + 1
    for line, tag, value in _fields(text):
        progress(line, total)
        try:
            if (tag == "60" and currency) or (tag in ("61", "62") and not currency):
                raise Refusal("An opening or a closing balance is missing before this line.")
            if tag == "60":
                balance_minor, currency = _balance(value)
            elif tag == "61":
                rows.append(_entry(line, value, currency))
                balance_minor += rows[-1].amount_minor
            elif tag == "86" and previous == "61":
                described = f"{rows[-1].description} {_unwrapped(value)}"
                rows[-1] = replace(rows[-1], description=tidy(described))
            elif tag == "62":
                if _balance(value) != (balance_minor, currency):
                    raise Refusal("The entries do not add up to this closing balance.")
                currency = None
        except Refusal as cause:
            raise on_line(line, cause) from None
        previous = previous if tag in ("86", "NS") else tag
        closed = tag == "62" or (closed and tag not in ("20", "60"))
    if not closed:
        raise on_line(line, Refusal("The statement ends before its closing balance."))
    return rows


def _fields(text: str) -> Iterator[Field]:
    before, *parts = TAG.split(text)
    line = before.count("\n") + 1
    for tag, value in zip(parts[::2], parts[1::2], strict=True):
        yield Field(line, tag, value.strip())
        line += value.count("\n")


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
        amount_minor=_minor(entry["amount"]),
        description=tidy(entry["extra_details"] or ""),
        reference=banks or ours or None,
        currency=currency,
        our_reference=ours or None,
    )


def _balance(text: str) -> tuple[int, str]:
    amount = _parse(BALANCE, text)[BALANCE.slug].amount
    return _minor(amount), amount.currency.upper()


def _parse(tag: tags.Tag, text: str) -> dict[str, Any]:
    if not (found := tag.re.match(text)):
        raise _unreadable(text)
    try:
        return tag(SETTINGS, found.groupdict())
    except (ArithmeticError, ValueError):
        raise _unreadable(text) from None


def _unreadable(text: str) -> Refusal:
    return Refusal("%(text)s has no valid MT940 date, sign and amount.", text=quoted(tidy(text)))


def _minor(amount: models.Amount) -> int:
    return parse_amount(Number(f"{amount.amount:f}"), ".").minor


def _unwrapped(text: str) -> str:
    """A full line was cut wherever it happened to end, even inside a name."""
    return "".join(part + " " * (len(part) != FULL_LINE_LENGTH) for part in text.split("\n"))
