"""Amounts as statements write them: signed in many ways, with one decimal mark for a whole file."""

import re
from collections.abc import Iterable
from decimal import Decimal
from functools import cache
from string import digits
from typing import NamedTuple

from babel.numbers import list_currencies

from app.bank_statements.cells import EXPONENT_FORM, Number, quoted
from app.core.currencies import CURRENCIES, Notation, notation_of
from app.core.errors import UserError
from app.core.money import AMOUNT_MINOR_MAX
from app.core.text import plain_digits
from app.core.typed_amounts import LAKHS, MARKS, THOUSANDS, TYPED_LENGTH_MAX, to_minor

# A dot after a letter ends an abbreviation (Rs.500); any other starts the number (.50).
PARTS = re.compile(r"(\D*?)((?:(?<![a-z])[.,])?\d(?:[\d., ]*\d)?)(\D*)")
SIGN = re.compile(r"[-−–+()]|(?<![a-z])[cd]r(?![a-z])\.?|(?<= )[cd]$")
SIGNS = {"": 1, "+": 1, "cr": 1, "+cr": 1, "-": -1, "−": -1, "–": -1, "()": -1, "dr": -1, "-dr": -1}
SIGNS |= {"c": 1, "+c": 1, "d": -1, "-d": -1}  # After the number, in Brazil.
MAYBE_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
GROUPING = str.maketrans("., ", "___")
OTHER_MARK = {".": ",", ",": "."}
TOO_MANY_DECIMALS = {
    0: "decimals, but its currency has none",
    2: "more than two decimals",
    3: "more than three decimals",
}
FOREIGN_SIGNS = {"$": "USD", "us$": "USD", "€": "EUR", "£": "GBP", "₹": "INR"}


class Amount(NamedTuple):
    minor: int
    currency: str | None


def parse_amount(cell: str, decimal_mark: str | None, currency: str | None = None) -> Amount:
    """In minor units of the currency that the cell names, else of `currency`, else in hundredths.

    `decimal_mark` is the file's, if it shows one. Else the currency says what 1,500 means.
    """
    notation, short = notation_of(currency or ""), EXPONENT_FORM.fullmatch(cell)
    if short and len(short[1]) - int(short[2]) >= notation.exponent:
        cell = Number(f"{Decimal(cell):f}")  # Its digits reach the minor unit, so none was lost.
    if not (parts := _split(cell)):
        raise UserError("%(cell)s is not an amount.", cell=quoted(cell))
    sign, number, stated = parts
    notation = notation_of(stated) if stated else notation
    if isinstance(cell, Number):
        decimal_mark = "."
    elif doubtful := MAYBE_GROUPED.fullmatch(number):
        decimal_mark = _decimal_mark_despite(doubtful[1], cell, decimal_mark, notation)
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
    if fraction[notation.exponent :].strip("0"):
        raise UserError(
            "The amount %(cell)s has %(excess)s.",
            cell=quoted(cell),
            excess=TOO_MANY_DECIMALS[notation.exponent],
        )
    minor = to_minor(int(grouped or 0), fraction, notation)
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
    """Where two of our currencies share a spelling, it means the one that is listed first."""
    word = word.lower().strip(" .")
    for code, ours in CURRENCIES.items():
        if word in ours.spellings:
            return code
    return _codes_and_signs().get(word)


@cache
def _codes_and_signs() -> dict[str, str]:
    return {code.lower(): code for code in list_currencies()} | FOREIGN_SIGNS


def _decimal_mark_despite(mark: str, cell: str, files_mark: str | None, notation: Notation) -> str:
    """For a cell like 1.500, whose one `mark` may group thousands or start decimals."""
    if notation.decimals_look_grouped:
        if files_mark or mark == notation.decimal_mark:
            return files_mark or mark
        remedy = f"Write it ungrouped, with {quoted(notation.decimal_mark)} before any decimals."
    elif mark == OTHER_MARK.get(files_mark or "", notation.grouping_mark):
        return OTHER_MARK[mark]
    else:
        remedy = "Write it with two decimals." if notation.exponent else "Write it with no mark."
    raise UserError(
        "The amount %(cell)s is ambiguous: its mark may group thousands or start decimals. "
        "%(remedy)s",
        cell=quoted(cell),
        remedy=remedy,
    )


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
