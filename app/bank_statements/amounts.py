"""Amounts as statements write them: signed in many ways, with one decimal mark for a whole file."""

import re
from collections.abc import Iterable
from decimal import Decimal
from functools import cache, lru_cache
from string import digits
from typing import NamedTuple

from babel.numbers import list_currencies

from app.bank_statements.cells import EXPONENT_FORM, Number, quoted
from app.core.errors import UserError
from app.core.money import AMOUNT_MINOR_MAX, CURRENCIES, MINOR_PER_MAJOR, currency_of
from app.core.text import plain_digits
from app.core.typed_amounts import LAKHS, MARKS, THOUSANDS, TYPED_LENGTH_MAX

# A dot after a letter ends an abbreviation (Rs.500); any other starts the number (.50).
PARTS = re.compile(r"(\D*?)((?:(?<![a-z])[.,])?\d(?:[\d., ]*\d)?)(\D*)")
SIGN = re.compile(r"[-−–+()]|(?<![a-z])[cd]r(?![a-z])\.?")
SIGNS = {"": 1, "+": 1, "cr": 1, "+cr": 1, "-": -1, "−": -1, "–": -1, "()": -1, "dr": -1, "-dr": -1}
MAYBE_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
GROUPING = str.maketrans("., ", "___")
OTHER_MARK = {".": ",", ",": "."}
FOREIGN_SIGNS = {"$": "USD", "us$": "USD", "€": "EUR", "£": "GBP", "₹": "INR"}


class Amount(NamedTuple):
    minor: int
    currency: str | None


@lru_cache(maxsize=64, typed=True)  # Typed, since a Number reads differently from its text.
def parse_amount(cell: str, decimal_mark: str | None, currency: str | None = None) -> Amount:
    """`decimal_mark` is the file's, if it shows one. Else `currency` says what 1,500 means."""
    if (short := EXPONENT_FORM.fullmatch(cell)) and len(short[1]) - int(short[2]) >= 2:
        cell = Number(f"{Decimal(cell):f}")  # Its digits reach the minor unit, so none was lost.
    if not (parts := _split(cell)):
        raise UserError("%(cell)s is not an amount.", cell=quoted(cell))
    sign, number, stated = parts
    if isinstance(cell, Number):
        decimal_mark = "."
    elif doubtful := MAYBE_GROUPED.fullmatch(number):
        usual = currency_of(stated or currency or "").grouping_mark
        if doubtful[1] != OTHER_MARK.get(decimal_mark or "", usual):
            raise UserError(
                "The amount %(cell)s is ambiguous: its mark may group thousands or start decimals. "
                "Write it with two decimals.",
                cell=quoted(cell),
            )
        decimal_mark = OTHER_MARK[doubtful[1]]
    whole, _, fraction = number.partition(decimal_mark or _decimal_mark(number) or ".")
    grouped = whole.translate(GROUPING)
    if fraction.strip(digits) or (
        "_" in grouped and not (THOUSANDS.fullmatch(grouped) or LAKHS.fullmatch(grouped))
    ):
        raise UserError(
            "The amount %(cell)s is grouped in an unusual way, or has another decimal mark than "
            "the rest of the file.",
            cell=quoted(cell),
        )
    if fraction[2:].strip("0"):
        raise UserError("The amount %(cell)s has more than two decimals.", cell=quoted(cell))
    minor = int(grouped or 0) * MINOR_PER_MAJOR + int(fraction[:2].ljust(2, "0"))
    if minor > AMOUNT_MINOR_MAX:
        raise UserError("The amount %(cell)s is too large.", cell=quoted(cell))
    return Amount(sign * minor, stated)


def sign_of(cell: str) -> int | None:
    """1, 0 or -1. None if the cell is no amount."""
    parts = _split(cell)
    return parts[0] * bool(parts[1].strip("0., ")) if parts else None


def decimal_mark_of(cells: Iterable[str]) -> str | None:
    """That of the first cell which can be read in one way only."""
    for cell in cells:
        parts = None if isinstance(cell, Number) else _split(cell)
        if parts and (mark := _decimal_mark(parts[1])):
            return mark
    return None


def currency_named(word: str) -> str | None:
    return _currency_words().get(word.lower().strip(" ."))


@cache
def _currency_words() -> dict[str, str]:
    codes = {code.lower(): code for code in list_currencies()}
    ours = {word: code for code, known in CURRENCIES.items() for word in known.spellings}
    return codes | FOREIGN_SIGNS | ours


def _split(cell: str) -> tuple[int, str, str | None] | None:
    """The sign, the bare number, and the currency if the cell names one."""
    if len(cell) > TYPED_LENGTH_MAX:
        return None
    text = (cell if cell.isascii() else plain_digits(cell)).translate(MARKS).lower()
    if not (found := PARTS.fullmatch(text.removesuffix("/-").removesuffix("/="))):
        return None
    before, number, after = found.groups()
    if not before and not after:
        return 1, number, None
    around = f"{before} {after}"
    sign = SIGNS.get("".join(SIGN.findall(around)).replace(".", ""))
    word = SIGN.sub("", around).strip()
    currency = currency_named(word)
    return (sign, number, currency) if sign and (currency or not word) else None


def _decimal_mark(number: str) -> str | None:
    marks: list[str] = re.findall("[.,]", number)
    if not marks or MAYBE_GROUPED.fullmatch(number):
        return None
    return OTHER_MARK[marks[-1]] if marks.count(marks[-1]) > 1 else marks[-1]
