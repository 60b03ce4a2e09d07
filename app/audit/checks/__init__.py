"""The audit's checks. Each states one truth, repairs nothing, and names the offenders."""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

from sqlalchemy import CompoundSelect, Select
from sqlalchemy.orm import Session

FINDINGS_MAX = 50

Check = Callable[[Session], Iterator[str]]
Offenders = Select[*tuple[Any, ...]] | CompoundSelect[*tuple[Any, ...]]


def finding(words: str) -> Callable[[Callable[[], Offenders]], Check]:
    """Makes a check of a query for the offenders. Each row's columns fill in the words."""

    def decorate(offenders: Callable[[], Offenders]) -> Check:
        @wraps(offenders)
        def check(session: Session) -> Iterator[str]:
            rows = session.connection().execute(offenders().limit(FINDINGS_MAX))
            return (words.format(*row) for row in rows)

        return check

    return decorate
