"""Dates as statements write them. A time of day, and its zone, are passed over."""

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache

from app.bank_statements.cells import quoted, unaccented
from app.core.errors import UserError
from app.core.text import plain_digits

DATE_LENGTH_MAX = 100

# Not from `calendar`, whose names follow the process's locale.
MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
PORTUGUESE_MONTH_NAMES = (
    *("janeiro", "fevereiro", "marco", "abril", "maio", "junho"),
    *("julho", "agosto", "setembro", "outubro", "novembro", "dezembro"),
)
MONTHS = {
    spelling: number
    for names in (MONTH_NAMES, PORTUGUESE_MONTH_NAMES)
    for number, name in enumerate(names, 1)
    for spelling in (name, name[:3], name[:4])
}

WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
ZONE = r"(?: ?[a-z]{1,4})?(?: ?[-+][\d:]+)?"
TIME = (
    rf"(?:(?:t|,? (?:at |as |- )?)\d\d?[:.]\d\d[\d:.,]*(?: ?[ap]\.?m\.?)?{ZONE}|z|[-+]\d\d:\d\d)?"
)
DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
NAME = r"(?P<month>[a-z]{3,9})\.?"
YEAR = r"(?P<year>(?:19|20)?\d\d)"
FULL_YEAR = r"(?P<year>(?:19|20)\d\d)"

EITHER_ORDER = re.compile(rf"{WEEKDAY}(\d\d?)[-/. ](\d\d?)[-/. ]{YEAR}{TIME}")
ONE_ORDER = [
    re.compile(WEEKDAY + form + TIME)
    for form in (
        rf"{FULL_YEAR}[-/.](?P<month>\d\d?|[a-z]{{3}})[-/.]{DAY}",
        rf"{DAY}[-/. ]?{NAME},?[-/ ]?{YEAR}",
        rf"{DAY} de {NAME} de {YEAR}",
        rf"{NAME}[-/ ]{DAY}(?:, ?|[-/ ]){YEAR}",
        rf"{FULL_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
    )
]


class OrderUnknown(UserError):
    """The date exists, but which day it is depends on the order of day and month."""


def parse_date(cell: str, day_first: bool | None = None) -> date:
    if not cell:
        raise UserError("The row has no date.")
    readings = _readings(cell)
    if not readings:
        raise UserError("%(cell)s is not a date. Write it like 2027-01-31.", cell=quoted(cell))
    if day_first in readings:
        return readings[day_first]
    if None in readings or readings.get(True) == readings.get(False):
        return next(iter(readings.values()))
    if day_first is None:
        raise OrderUnknown(
            "The date %(cell)s is ambiguous: nothing says whether the day or the month comes "
            "first. Map the columns and choose, or write the dates like 2027-01-31.",
            cell=quoted(cell),
        )
    raise OrderUnknown(
        "The date %(cell)s has its day and month in the other order from the file's other dates "
        "or its saved mapping.",
        cell=quoted(cell),
    )


def is_date(cell: str) -> bool:
    return bool(_readings(cell))


def shows_day_first(cell: str) -> bool | None:
    """True for 15/01/2027 and False for 01/15/2027. None if the cell shows no order."""
    readings = _readings(cell)
    return next(iter(readings)) if len(readings) == 1 else None


def _readings(cell: str) -> dict[bool | None, date]:
    """The days that the cell can mean, by whether the day is first; None if that is no question."""
    return _parsed(cell) if len(cell) <= DATE_LENGTH_MAX else {}


@lru_cache(maxsize=1024)  # Most rows share their date with a neighbour.
def _parsed(cell: str) -> dict[bool | None, date]:
    text = cell.lower() if cell.isascii() else unaccented(plain_digits(cell))
    if found := EITHER_ORDER.fullmatch(text):
        first, second, year = found.groups()
        days = {True: _day(year, second, first), False: _day(year, first, second)}
        return {order: day for order, day in days.items() if day}
    for form in ONE_ORDER:
        if (found := form.fullmatch(text)) and (day := _day(*found.group("year", "month", "day"))):
            return {None: day}
    return {}


def _day(year: str, month: str, day: str) -> date | None:
    with suppress(ValueError):
        return date(int(year) + 2000 * (len(year) == 2), MONTHS.get(month) or int(month), int(day))
    return None
