"""Ranges of calendar days, for filters and exports."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, tzinfo
from typing import Any

from sqlalchemy import ColumnElement, SQLColumnExpression

from app.core import clock
from app.core.errors import UserError
from app.core.text import plain_digits


@dataclass(frozen=True)
class DateRange:
    """Both ends are included, and either may be open."""

    first: date | None = None
    last: date | None = None

    def __post_init__(self) -> None:
        if self.first and self.last and self.first > self.last:
            raise UserError("The first day is after the last day.")

    def includes(self, day: date) -> bool:
        return (self.first or day) <= day <= (self.last or day)

    def each(self) -> list[date]:
        """Both ends must be given."""
        first, last = (day.toordinal() for day in (self.first, self.last) if day)
        return [date.fromordinal(number) for number in range(first, last + 1)]

    def contain(self, moment: SQLColumnExpression[Any], zone: tzinfo) -> list[ColumnElement[bool]]:
        criteria = []
        if self.first:
            criteria.append(moment >= clock.start_of(self.first, zone))
        if self.last:
            criteria.append(moment <= clock.end_of(self.last, zone))
        return criteria


def parse_day(typed: str) -> date:
    """Year first only: 03/04/2027 means different days in different countries."""
    found = re.fullmatch(r"([12]\d{3})[-/.](\d\d?)[-/.](\d\d?)", plain_digits(typed).strip())
    if found:
        with suppress(ValueError):
            return date(*map(int, found.groups()))
    raise UserError("Write the date as year-month-day, like 2027-01-31.")
