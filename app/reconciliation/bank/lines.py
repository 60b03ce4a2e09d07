"""Storing a statement's rows, each once."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence

from sqlalchemy import exists, func, select, update
from sqlalchemy.orm import Session, aliased

from app.core.database import upsert
from app.core.days import Days
from app.core.ids import digest
from app.payments.confirmation import BY_HAND, plain_reference
from app.payments.models import Charge, Payment
from app.reconciliation.bank.models import Line, Upload
from app.reconciliation.sightings import is_money
from app.statements.rows import Row

ROWS_PER_COMMIT = 1000

_VOIDED = exists().where(Charge.id == Line.charge_id, Charge.booking.is_(None))
UNEXPLAINED = Line.explanation.is_(None) | _VOIDED


def store(session: Session, upload: Upload, rows: Sequence[Row]) -> Iterator[None]:
    """The nth of several identical rows is the same row in every file. Commits as it goes."""
    copies: Counter[str] = Counter()
    for start in range(0, len(rows), ROWS_PER_COMMIT):
        lines = []
        for row in filter(is_money, rows[start : start + ROWS_PER_COMMIT]):
            reference, words = plain_reference(row.reference or "") or None, row.description.split()
            same = digest(
                upload.currency, row.date, row.amount_minor, " ".join(words).casefold(), reference
            )
            copies[same] += 1
            lines.append(
                {
                    "key": f"{same}/{copies[same]}",
                    "upload_id": upload.id,
                    "currency": upload.currency,
                    "day": row.date,
                    "amount_minor": row.amount_minor,
                    "description": " ".join(words),
                    "reference": reference,
                }
            )
        if lines:
            session.execute(upsert(session, Line).on_conflict_do_nothing(), lines)
        session.commit()
        yield
    upload.new_rows = session.execute(
        select(func.count()).where(Line.upload_id == upload.id)
    ).scalar_one()
    _link_confirmed(session, upload)


def _link_confirmed(session: Session, upload: Upload) -> None:
    """A row whose reference and amount have already confirmed a payment needs nobody's word."""
    same = (Charge.gateway_id == Line.reference) & (Charge.amount_minor == Line.amount_minor)
    other = aliased(Line)
    query = select(func.min(Line.id), Charge.id, Payment.reference).join(Charge, same).join(Payment)
    query = query.where(Line.upload_id == upload.id, Line.explanation.is_(None))
    query = query.where(Charge.gateway.in_(BY_HAND), ~exists().where(other.charge_id == Charge.id))
    for line_id, charge_id, reference in session.execute(
        query.group_by(Charge.id, Payment.reference)
    ).all():
        linked = {"charge_id": charge_id, "explanation": reference}
        session.execute(update(Line).where(Line.id == line_id).values(linked))


def stored_rows(session: Session, currencies: Collection[str], days: Days) -> list[Row]:
    """A row that was matched to a confirmation goes by that confirmation's reference."""
    query = select(Line, Charge.gateway_id).outerjoin(Charge, Line.charge_id == Charge.id)
    query = query.where(Line.currency.in_(currencies), Line.day.between(days.first, days.last))
    return [
        Row(line.id, line.day, line.amount_minor, line.description, matched or line.reference)
        for line, matched in session.execute(query)
    ]
