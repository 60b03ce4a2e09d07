"""Finding the transfers that an earlier file already gave, in other words."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import islice
from typing import NamedTuple

from sqlalchemy import Select, func, select, update
from sqlalchemy.orm import Session

from app.bank_statements.cells import first_reference
from app.core.days import DateRange
from app.core.db.base import for_update
from app.payments.admin.transaction_ids import plain_reference
from app.payments.models import Charge, Payer, Payment
from app.reconciliation.bank.models import BankLine, Upload

DRIFT = timedelta(days=3)  # One layout gives the booking date, and another the value date.
NEAREST_FIRST = sorted(map(timedelta, range(-DRIFT.days, DRIFT.days + 1)), key=abs)
RIVALS_MAX = 50


class BankTransfer(NamedTuple):
    key: str
    day: date
    amount_minor: int
    description: str
    reference: str | None


Likeness = tuple[date, int, str, str | None]


def compare(
    session: Session, upload: Upload, movements: Sequence[BankTransfer]
) -> tuple[dict[str, int], dict[str, int]]:
    """By key: the bank line that a movement is, and the one that a new movement seems to repeat.

    A bank line that this file has too is accounted for, so equal rows of one file stay separate.
    """
    if not movements:
        return {}, {}
    span = min(m.day for m in movements), max(m.day for m in movements)
    keys, known, stored = {m.key for m in movements}, {}, {}
    originals: dict[int, int | None] = {}  # Of the repeats.
    unkeyed: dict[Likeness, list[tuple[int, int]]] = defaultdict(list)  # Lines, with their uploads.
    with_references = set()  # The uploads that gave any.
    for line in _stored_near(session, upload, *span):
        if line.is_repeat:
            originals[line.id] = line.resembles_id
        if real_reference(line.reference):
            with_references.add(line.upload_id)
        if line.key in keys:
            known[line.key] = line.id
            continue
        unkeyed[_likeness(line)].append((line.id, line.upload_id))
        if not line.is_repeat:
            stored[line.id] = BankTransfer(*(getattr(line, name) for name in BankTransfer._fields))
    unknown = (m for m in movements if m.key not in known) if unkeyed else ()
    known.update(_under_other_keys(session, unknown, unkeyed, with_references))
    present = {originals.get(line_id, line_id) for line_id in known.values()}
    absent = {line_id: each for line_id, each in stored.items() if line_id not in present}
    new = [m for m in movements if m.key not in known] if absent else []
    resembled = dict(_by_reference(new, absent))
    names = _payers_of(session, upload, *span) if new else {}
    resembled.update(_by_wording([m for m in new if m.key not in resembled], absent, names))
    resembled.update(_by_day([m for m in new if m.key not in resembled], absent, DateRange(*span)))
    return known, resembled


def _under_other_keys(
    session: Session,
    movements: Iterable[BankTransfer],
    unkeyed: dict[Likeness, list[tuple[int, int]]],
    with_references: set[int],
) -> list[tuple[str, int]]:
    """A key has the reference in it, and earlier releases took a placeholder for one, or did not
    know the name of its column. A line from a file with no references is given its own here, so
    that the reference cannot confirm a second payment."""
    found, references = [], {}
    for each in movements:
        bare = unkeyed.get(_likeness(each._replace(reference=None)))
        if same := unkeyed.get(_likeness(each)):
            found.append((each.key, same.pop()[0]))
        elif bare and bare[-1][1] not in with_references:
            found.append((each.key, line_id := bare.pop()[0]))
            references[line_id] = each.reference
    if references:
        changes = [{"id": i, "reference": references[i]} for i in sorted(references)]
        session.execute(update(BankLine), changes)
    return found


def _likeness(each: BankTransfer | BankLine) -> Likeness:
    return each.day, each.amount_minor, each.description.casefold(), real_reference(each.reference)


def _stored_near(session: Session, upload: Upload, first: date, last: date) -> Iterator[BankLine]:
    query = select(BankLine).where(
        BankLine.currency == upload.currency, BankLine.upload_id != upload.id
    )
    query = query.where(BankLine.day.between(first - DRIFT, last + DRIFT))
    yield from session.scalars(query.order_by(BankLine.id).execution_options(yield_per=1000))


def _by_reference(
    new: Sequence[BankTransfer], absent: dict[int, BankTransfer]
) -> Iterator[tuple[str, int]]:
    """One's reference is the other's, or is in its description. Takes them out of `absent`."""
    by_mention, by_reference = defaultdict(list), defaultdict(list)
    for line_id, old in absent.items():
        by_reference[old.amount_minor, old.reference].append(line_id)
        for mention in mentions(old):
            by_mention[old.amount_minor, mention].append(line_id)
    for each in new:
        found = [*by_mention.get((each.amount_minor, each.reference or ""), ())]
        for mention in sorted(mentions(each)):
            found += by_reference.get((each.amount_minor, mention), ())
        gaps = {i: abs(absent[i].day - each.day) for i in found if i in absent}
        if gaps and gaps[nearest := min(gaps, key=gaps.__getitem__)] <= DRIFT:
            del absent[nearest]
            yield each.key, nearest


def _payers_of(session: Session, upload: Upload, first: date, last: date) -> dict[int, set[str]]:
    """The name of whoever a stored line was matched to."""
    query = select(BankLine.id, func.coalesce(Payer.claimed_name, Payer.name, ""))
    query = query.join(Charge, BankLine.charge_id == Charge.id).join(Payment).join(Payer)
    near = (BankLine.currency == upload.currency) & BankLine.day.between(
        first - DRIFT, last + DRIFT
    )
    return {line_id: words(name) for line_id, name in session.execute(query.where(near))}


def _by_wording(
    new: Sequence[BankTransfer], absent: dict[int, BankTransfer], names: dict[int, set[str]]
) -> Iterator[tuple[str, int]]:
    """It names the same payer, or has all the other's words. Takes them out of `absent`."""
    left: dict[tuple[int, date], dict[int, set[str]]] = defaultdict(dict)
    for line_id, old in absent.items():
        left[old.amount_minor, old.day][line_id] = words(old.description)
    for drift in NEAREST_FIRST:
        unpaired = []
        for each in new:
            group = left.get((each.amount_minor, each.day + drift), {})
            said = words(each.description) if group else set()
            for line_id, theirs in islice(group.items(), RIVALS_MAX):
                # On another day, the same words or a reference of its own mean another transfer.
                if drift and (said == theirs or (each.reference and absent[line_id].reference)):
                    continue
                shorter, longer = sorted((said, theirs), key=len)
                name = names.get(line_id)
                if (name and name <= said) or (len(shorter) > 1 and shorter <= longer):
                    del absent[line_id], group[line_id]
                    yield each.key, line_id
                    break
            else:
                unpaired.append(each)
        new = unpaired


def _by_day(
    new: Sequence[BankTransfer], absent: dict[int, BankTransfer], span: DateRange
) -> Iterator[tuple[str, int]]:
    """The same amount, on a day that this file covers. Two references are two transfers."""
    left: dict[tuple[int, date, bool], dict[int, set[str]]] = defaultdict(dict)
    for line_id, old in absent.items():
        if span.includes(old.day):
            left[old.amount_minor, old.day, bool(old.reference)][line_id] = words(old.description)
    for drift in NEAREST_FIRST:
        for least_shared in (2, 1, 0):  # So that a stranger's line does not take a namesake's.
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


def mentions(movement: BankTransfer | BankLine) -> set[str]:
    """Its reference, and each word that may be one."""
    long_words = re.findall(r"[\w-]{6,}", movement.description)
    return {real_reference(movement.reference) or "", *map(plain_reference, long_words)} - {""}


def real_reference(reference: str | None) -> str | None:
    """Some banks fill the column with a stand-in where a transfer has none."""
    return first_reference([reference or ""])


def words(text: str) -> set[str]:
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return set(re.findall(r"\w+", bare.casefold()))


def replace_originals(session: Session, going: Select[int]) -> None:
    """When a line is removed, its first repeat becomes the transfer, and has to be explained."""
    heirs: dict[int | None, int] = {}
    query = select(BankLine).where(BankLine.resembles_id.in_(going)).order_by(BankLine.id)
    for line in session.scalars(for_update(query, key_share=False)).all():
        if not line.is_repeat:
            line.resembles_id = None
        elif heirs.setdefault(line.resembles_id, line.id) == line.id:
            line.resembles_id = line.explanation = None
        else:
            line.resembles_id = heirs[line.resembles_id]
    session.flush()
