"""Checks a statement's rows against its own balances, whatever its format."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain, groupby, pairwise
from operator import attrgetter
from typing import NamedTuple

from app.bank_statements.balance_labels import begins_as_opening, mentions_a_sum
from app.bank_statements.packed_list import Packed
from app.bank_statements.rows import Balance, BalanceKind, Item, NewStatement, Row
from app.bank_statements.statuses import PENDING_WORDS
from app.core.money import to_major

LOOSE_ENDS_MAX = 10_000
OPENING, CLOSING = BalanceKind.OPENING.value, BalanceKind.CLOSING.value


class Mark(NamedTuple):
    """A balance, with the sums of the booked and of the pending rows down to it."""

    line: int
    kind: str
    minor: int
    moved_minor: int
    rows: int  # How many booked ones are above it.
    day: int  # That of the last of them, as an ordinal.
    booked_minor: int
    pending_minor: int


class Mismatch(NamedTuple):
    line: int
    stated_minor: int
    expected_minor: int
    times: int = 1

    def explained(self, currency: str) -> str:
        others = f" Other balances that do not fit: {self.times - 1:,}." * (self.times > 1)
        return (
            f"Line {self.line}: The entries do not add up to this balance. It is "
            f"{to_major(self.stated_minor, currency)}, and they give "
            f"{to_major(self.expected_minor, currency)}. A row may be missing, repeated or "
            f"misread.{others}"
        )


class BalanceCheck:
    def __init__(self) -> None:
        self._statement = Totals()

    def add(self, item: Item) -> Mismatch | None:
        """A statement's mismatch is known when the next one begins."""
        if isinstance(item, Row | Balance):
            self._statement.add(item)
        elif isinstance(item, NewStatement):
            ended, self._statement = self._statement, Totals()
            return ended.mismatch()
        return None

    def seems_a_sum(self, row: Row) -> bool:
        """Before it is added. This finds the balances and totals whose labels are not known."""
        if self._statement.is_empty:
            return begins_as_opening(row.description)
        return row.amount_minor in self._statement.sums() and mentions_a_sum(row.description)


class Totals:
    """One statement. Its dates may not show how its rows are ordered, nor does it say whether
    its balances count the pending ones. So there is a mismatch only if no such reading fits."""

    def __init__(self) -> None:
        self._marks = Packed(Mark, ())
        self._rows = self._day = self._booked_minor = self._pending_minor = 0
        self._opening_minor: int | None = None
        self._falls: set[bool] = set()  # Wherever the day changes, whether to an earlier one.

    def add(self, item: Row | Balance) -> None:
        if isinstance(item, Balance):
            if item.kind == BalanceKind.OPENING and not self._rows:
                self._opening_minor = item.minor
            if item.kind != BalanceKind.OTHER:
                own = item.line, item.kind.value, item.minor, item.moved_minor
                above = self._rows, self._day, self._booked_minor, self._pending_minor
                self._marks.append((*own, *above))
        elif item.booked:
            day = item.date.toordinal()
            if self._rows and day != self._day:
                self._falls.add(day < self._day)
            self._rows, self._day = self._rows + 1, day
            self._booked_minor += item.amount_minor
        elif item.status in PENDING_WORDS:
            self._pending_minor += item.amount_minor

    @property
    def is_empty(self) -> bool:
        return not self._rows and self._opening_minor is None

    def sums(self) -> tuple[int, ...]:
        """What a total or a balance would be here. After one row, its like is no surprise."""
        total = (self._booked_minor,) if self._rows > 1 else ()
        opening = self._opening_minor
        return (*total, opening + self._booked_minor) if opening else total

    def mismatch(self) -> Mismatch | None:
        """That of the reading which fits best."""
        found = []
        for newest_first in sorted(self._falls or (False, True)):
            for with_pending in sorted({False, bool(self._pending_minor)}):
                mismatches = self._mismatches(newest_first, with_pending)
                if not (first := next(mismatches, None)):
                    return None
                found.append(first._replace(times=1 + sum(1 for _ in mismatches)))
            if self._fits_day_by_day(newest_first):
                return None
        return min(found, key=attrgetter("times"))

    @cached_property
    def _ends(self) -> dict[str, Mark]:
        """By kind, the opening and the closing balance of all the rows. Either may be printed
        above them or below them."""
        firsts: dict[str, Mark] = {}
        differing = set()
        for mark in filter(self._is_outside, self._marks):
            if firsts.setdefault(mark.kind, mark).minor != mark.minor:
                differing.add(mark.kind)
        return {kind: mark for kind, mark in firsts.items() if kind not in differing}

    def _is_outside(self, mark: Mark) -> bool:
        return mark.kind in (OPENING, CLOSING) and mark.rows in (0, self._rows)

    def _mismatches(self, newest_first: bool, with_pending: bool) -> Iterator[Mismatch]:
        def moved_minor(mark: Mark) -> int:
            """Since the top of the file. Newest first, a balance comes before its own row."""
            down_to = mark.booked_minor + mark.pending_minor * with_pending
            return mark.moved_minor - down_to if newest_first else down_to

        for above, below in pairwise(self._in_place(newest_first)):
            earlier, later = (below, above) if newest_first else (above, below)
            moved = moved_minor(later) - moved_minor(earlier)
            if later.kind == OPENING and (not moved or earlier.kind == OPENING):
                continue  # It may be another account's.
            if later.minor != earlier.minor + moved:
                yield Mismatch(later.line, later.minor, earlier.minor + moved)

    def _top_and_bottom(self, newest_first: bool) -> tuple[Mark | None, Mark | None]:
        opening, closing = self._ends.get(OPENING), self._ends.get(CLOSING)
        return (closing, opening) if newest_first else (opening, closing)

    def _in_place(self, newest_first: bool) -> Iterator[Mark]:
        top, bottom = self._top_and_bottom(newest_first)
        booked, pending = self._booked_minor, self._pending_minor
        return chain(
            [top._replace(booked_minor=0, pending_minor=0)] if top else [],
            (
                mark
                for mark in self._marks
                if not (mark.kind in self._ends and self._is_outside(mark))
            ),
            [bottom._replace(booked_minor=booked, pending_minor=pending)] if bottom else [],
        )

    def _fits_day_by_day(self, newest_first: bool) -> bool:
        """Some banks shuffle the rows of a day. Each must still begin where another ended."""
        top, bottom = self._top_and_bottom(newest_first)
        reached, moved_minor, days = top.minor if top else None, 0, 0
        for _, marks in groupby((m for m in self._marks if m.moved_minor), attrgetter("day")):
            days += 1
            if not (loose := _loose_ends(marks)):
                continue
            if sorted(loose.values()) != [-1, 1]:
                return False
            first, last = sorted(loose, key=loose.__getitem__)
            upper, lower = (last, first) if newest_first else (first, last)
            if reached not in (None, upper):
                return False
            reached, moved_minor = lower, moved_minor + last - first
        is_whole = days > 0 and moved_minor == self._booked_minor
        return is_whole and (not bottom or bottom.minor == reached)


def _steps(marks: Iterable[Mark]) -> Iterator[tuple[int, int]]:
    """Each of a day's balances, and what moved to reach it."""
    for (kind, minor), alike in groupby(marks, attrgetter("kind", "minor")):
        moves: Iterable[int] = (mark.moved_minor for mark in alike)
        for moved_minor in [sum(moves)] if kind == BalanceKind.DAILY.value else moves:
            yield minor, moved_minor


def _loose_ends(marks: Iterable[Mark]) -> dict[int, int]:
    """By balance, how many more rows end there than begin there, unless they are as many."""
    loose: dict[int, int] = {}
    for after, moved_minor in _steps(marks):
        for minor, step in ((after - moved_minor, -1), (after, 1)):
            if count := loose.pop(minor, 0) + step:
                loose[minor] = count
        if len(loose) > LOOSE_ENDS_MAX:
            break
    return loose
