"""Finding the transfers that an earlier file already gave, in other words."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from itertools import islice
from typing import NamedTuple

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.core.days import Days
from app.payments.confirmation import plain_reference
from app.reconciliation.bank.models import Line, Upload

DRIFT = timedelta(days=3)  # One layout gives the booking date, and another the value date.
NEAREST_FIRST = sorted(map(timedelta, range(-DRIFT.days, DRIFT.days + 1)), key=abs)
RIVALS_MAX = 50


class Movement(NamedTuple):
    key: str
    day: date
    amount_minor: int
    description: str
    reference: str | None


def compare(
    session: Session, upload: Upload, movements: Sequence[Movement]
) -> tuple[dict[str, int], dict[str, int]]:
    """By key: the stored row that a movement is, and the one that a new movement seems to repeat.

    A stored row that this file has too is accounted for, so equal rows of one file stay separate.
    """
    if not movements:
        return {}, {}
    span = min(m.day for m in movements), max(m.day for m in movements)
    keys, known, present, stored = {m.key for m in movements}, {}, set(), {}
    for line in _stored_near(session, upload, *span):
        if line.key in keys:
            known[line.key] = line.id
            present.add(line.resembles_id if line.is_repeat else line.id)
        elif not line.is_repeat:
            stored[line.id] = Movement(*(getattr(line, name) for name in Movement._fields))
    absent = {line_id: each for line_id, each in stored.items() if line_id not in present}
    new = [m for m in movements if m.key not in known] if absent else []
    resembled = dict(_by_reference(new, absent))
    resembled.update(_by_day([m for m in new if m.key not in resembled], absent, Days(*span)))
    return known, resembled


def _stored_near(session: Session, upload: Upload, first: date, last: date) -> Iterator[Line]:
    query = select(Line).where(Line.currency == upload.currency, Line.upload_id != upload.id)
    query = query.where(Line.day.between(first - DRIFT, last + DRIFT))
    yield from session.scalars(query.order_by(Line.id).execution_options(yield_per=1000))


def _by_reference(
    new: Sequence[Movement], absent: dict[int, Movement]
) -> Iterator[tuple[str, int]]:
    """One's reference is the other's, or is in its description. Takes them out of `absent`."""
    by_mention, by_reference = defaultdict(list), defaultdict(list)
    for line_id, old in absent.items():
        by_reference[old.amount_minor, old.reference].append(line_id)
        for mention in _mentions(old):
            by_mention[old.amount_minor, mention].append(line_id)
    for each in new:
        found = [*by_mention.get((each.amount_minor, each.reference or ""), ())]
        for mention in sorted(_mentions(each)):
            found += by_reference.get((each.amount_minor, mention), ())
        gaps = {i: abs(absent[i].day - each.day) for i in found if i in absent}
        if gaps and gaps[nearest := min(gaps, key=gaps.__getitem__)] <= DRIFT:
            del absent[nearest]
            yield each.key, nearest


def _by_day(
    new: Sequence[Movement], absent: dict[int, Movement], span: Days
) -> Iterator[tuple[str, int]]:
    """The same amount, on a day that this file covers. Two references are two transfers."""
    left: dict[tuple[int, date, bool], dict[int, set[str]]] = defaultdict(dict)
    for line_id, old in absent.items():
        if span.includes(old.day):
            left[old.amount_minor, old.day, bool(old.reference)][line_id] = words(old.description)
    for drift in NEAREST_FIRST:
        for least_shared in (2, 1, 0):  # So that a stranger's row does not take a namesake's.
            unpaired = []
            for each in new:
                day, kinds = each.day + drift, {False, not each.reference}
                groups = [g for kind in kinds if (g := left.get((each.amount_minor, day, kind)))]
                said = words(each.description) if groups else set()
                shared = {
                    line_id: len(said & theirs)
                    for group in groups
                    for line_id, theirs in islice(group.items(), RIVALS_MAX)
                }
                if shared and shared[best := max(shared, key=shared.__getitem__)] >= least_shared:
                    for group in groups:
                        group.pop(best, None)
                    yield each.key, best
                else:
                    unpaired.append(each)
            new = unpaired


def _mentions(movement: Movement) -> set[str]:
    long_words = re.findall(r"[\w-]{6,}", movement.description)
    return {movement.reference or "", *map(plain_reference, long_words)} - {""}


def words(text: str) -> set[str]:
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return set(re.findall(r"\w+", bare.casefold()))


def replace_originals(session: Session, going: Select[int]) -> None:
    """When a row is removed, its first repeat becomes the transfer, and has to be explained."""
    heirs: dict[int | None, int] = {}
    query = select(Line).where(Line.resembles_id.in_(going)).order_by(Line.id)
    for line in session.scalars(query.with_for_update()).all():
        if not line.is_repeat:
            line.resembles_id = None
        elif heirs.setdefault(line.resembles_id, line.id) == line.id:
            line.resembles_id = line.explanation = None
        else:
            line.resembles_id = heirs[line.resembles_id]
    session.flush()
