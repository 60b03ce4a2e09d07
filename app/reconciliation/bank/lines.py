"""Storing a statement's lines, each once, and removing them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from sqlalchemy import Select, delete, exists, func, select, update
from sqlalchemy.orm import Session, aliased

from app.bank_statements.packed_list import Packed, Room
from app.bank_statements.rows import Row
from app.bank_statements.size_limits import FILE_BYTES_MAX
from app.core.days import DateRange
from app.core.db.base import for_update, upsert
from app.core.errors import Conflict
from app.core.ids import digest
from app.gateways.registry import MANUAL_GATEWAYS
from app.gateways.reports import RefundStatus
from app.payments.admin.transaction_ids import plain_reference
from app.payments.models import Charge, Payment
from app.payments.reversals.models import Refund
from app.reconciliation.bank import duplicates
from app.reconciliation.bank.duplicates import BankTransfer, real_reference
from app.reconciliation.bank.models import (
    BankLine,
    BankLineCopy,
    BankSettlement,
    Upload,
    WrongMatch,
)
from app.reconciliation.gateway_records import is_money

ROWS_PER_COMMIT = 1000
TEXT_LENGTH_PER_COMMIT = 1_000_000

# A line whose record has been taken back, from whichever page, has to be explained again.
UNEXPLAINED = (
    BankLine.explanation.is_(None)
    | exists().where(Charge.id == BankLine.charge_id, Charge.booking.is_(None))
    | exists().where(Refund.id == BankLine.refund_id, Refund.status == RefundStatus.FAILED)
    | exists().where(
        BankSettlement.id == BankLine.settlement_id, BankSettlement.undone_at.is_not(None)
    )
)


def is_unexplained(session: Session, line: BankLine) -> bool:
    return bool(session.scalar(select(BankLine.id).where(BankLine.id == line.id, UNEXPLAINED)))


def store(session: Session, upload: Upload, rows: Sequence[Row]) -> Iterator[None]:
    """Commits as it goes."""
    movements = Packed(BankTransfer, _movements(upload, rows), Room(2 * FILE_BYTES_MAX))
    known, resembled = duplicates.compare(session, upload, movements)
    own = {"upload_id": upload.id, "currency": upload.currency}
    for part in _parts(movements):
        new = [m for m in part if m.key not in known]
        if lines := [{**m._asdict(), **own, "resembles_id": resembled.get(m.key)} for m in new]:
            session.execute(upsert(session, BankLine).on_conflict_do_nothing(), lines)
        copies = [{"line_id": known[m.key], "upload_id": upload.id} for m in part if m.key in known]
        if copies:
            session.execute(upsert(session, BankLineCopy).on_conflict_do_nothing(), copies)
        session.commit()
        yield
    upload.new_rows = session.execute(
        select(func.count()).where(BankLine.upload_id == upload.id)
    ).scalar_one()
    _link_confirmed(session, upload)


def _parts(movements: Iterable[BankTransfer]) -> Iterator[list[BankTransfer]]:
    part, length = [], 0
    for each in movements:
        part.append(each)
        length += len(each.description) + len(each.reference or "")
        if len(part) == ROWS_PER_COMMIT or length > TEXT_LENGTH_PER_COMMIT:
            yield part
            part, length = [], 0
    if part:
        yield part


def _movements(upload: Upload, rows: Sequence[Row]) -> Iterator[BankTransfer]:
    """The nth of several identical lines is the same line in every file."""
    copies: Counter[str] = Counter()
    for row in filter(is_money, rows):
        reference = plain_reference(row.reference or "") or None
        words = " ".join(row.description.split())
        same = digest(upload.currency, row.date, row.amount_minor, words.casefold(), reference)
        copies[same] += 1
        key = f"{same}/{copies[same]}"
        yield BankTransfer(key, row.date, row.amount_minor, words, real_reference(reference))


def _link_confirmed(session: Session, upload: Upload) -> None:
    """A line whose reference and amount have already confirmed a payment needs nobody's word."""
    same = (Charge.gateway_id == BankLine.reference) & (
        Charge.amount_minor == BankLine.amount_minor
    )
    other = aliased(BankLine)
    query = (
        select(func.min(BankLine.id), Charge.id, Payment.reference).join(Charge, same).join(Payment)
    )
    query = query.where(
        BankLine.upload_id == upload.id, BankLine.explanation.is_(None), ~BankLine.is_repeat
    )
    query = query.where(Charge.currency == BankLine.currency, Charge.booking.is_not(None))
    query = query.where(
        Charge.gateway.in_(MANUAL_GATEWAYS), ~exists().where(other.charge_id == Charge.id)
    )
    for line_id, charge_id, reference in session.execute(
        query.group_by(Charge.id, Payment.reference)
    ).all():
        linked = {"charge_id": charge_id, "explanation": reference}
        session.execute(update(BankLine).where(BankLine.id == line_id).values(linked))


def booked_from(upload: Upload) -> Select[BankLine]:
    """The lines that keep it from being removed."""
    elsewhere = exists().where(
        BankLineCopy.line_id == BankLine.id, BankLineCopy.upload_id != upload.id
    )
    query = select(BankLine).where(
        BankLine.upload_id == upload.id, BankLine.booked, ~UNEXPLAINED, ~elsewhere
    )
    return query.order_by(BankLine.id)


def remove(session: Session, upload: Upload) -> int:
    """Removes the lines that no other file has, and returns how many they were."""
    own = BankLine.upload_id == upload.id
    session.execute(
        for_update(select(BankLine.id).where(own).order_by(BankLine.id), key_share=False)
    ).all()
    if booked := session.scalar(select(func.count()).select_from(booked_from(upload).subquery())):
        raise Conflict(
            "Nothing was removed: money was booked from %(count)s of its lines. Undo those first.",
            count=booked,
        )
    session.execute(delete(BankLineCopy).where(BankLineCopy.upload_id == upload.id))
    heir = (
        select(func.min(BankLineCopy.upload_id))
        .where(BankLineCopy.line_id == BankLine.id)
        .scalar_subquery()
    )
    session.execute(update(BankLine).where(own, heir.is_not(None)).values(upload_id=heir))
    going = select(BankLine.id).where(own)
    duplicates.replace_originals(session, going)
    session.execute(delete(WrongMatch).where(WrongMatch.line_id.in_(going)))
    return len(session.scalars(delete(BankLine).where(own).returning(BankLine.id)).all())


def stored_rows(session: Session, currency: str, days: DateRange) -> list[Row]:
    """The evidence for confirmations. A matched line goes by its confirmation's reference. A
    repeat, a settlement or a returned payout has no amount here: it only shows that its day is
    covered."""
    other = ~UNEXPLAINED & (
        BankLine.settlement_id.is_not(None) | BankLine.withdrawal_id.is_not(None)
    )
    charge = aliased(Charge, name="matched")
    confirmed = (BankLine.charge_id == charge.id) & charge.booking.is_not(None)
    query = select(BankLine, charge.gateway_id, BankLine.is_repeat | other).outerjoin(
        charge, confirmed
    )
    query = query.where(BankLine.currency == currency, BankLine.day.between(days.first, days.last))
    return [
        Row(
            line.id,
            line.day,
            0 if is_other else line.amount_minor,
            line.description,
            matched or real_reference(line.reference),
        )
        for line, matched, is_other in session.execute(query)
    ]
