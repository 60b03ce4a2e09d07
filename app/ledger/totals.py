"""What the whole site has in each account: a subtotal, plus the entries since it was taken.

A running total would be one row that every donation locks.
"""

from collections.abc import Sequence

from sqlalchemy import (
    ColumnElement,
    Row,
    Select,
    case,
    delete,
    func,
    select,
    text,
    union_all,
)
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session

from app.core.db.base import insert_if_new, is_sqlite, total
from app.ledger.accounts import CREATOR_PREFIX
from app.ledger.models import Entry, Posting, Subtotal

LOCK_NOT_AVAILABLE = "55P03"
ACCOUNT = case(
    (Posting.account.startswith(CREATOR_PREFIX), CREATOR_PREFIX), else_=Posting.account
).label("merged_account")


def debits(session: Session) -> Sequence[Row[str, str, int]]:
    """Account, currency and net debit. All creators' accounts count as one, `CREATOR_PREFIX`."""
    through = select(func.coalesce(func.max(Subtotal.through_entry_id), 0)).scalar_subquery()
    last = select(func.max(Posting.entry_id)).correlate(None).scalar_subquery()
    kept = select(Subtotal.account, Subtotal.currency, Subtotal.debit_minor)
    account, currency, debit = (
        union_all(
            kept.where(Subtotal.through_entry_id == through.correlate(None)),
            # With both ends of the range given for both tables, either database uses the indexes.
            _posted(*((id_ > through) & (id_ <= last) for id_ in (Posting.entry_id, Entry.id))),
        )
        .subquery()
        .c
    )
    query = select(account, currency, total(debit)).group_by(account, currency)
    return session.execute(query.order_by(account, currency)).all()


def take_subtotal(session: Session) -> None:
    """Always from the first entry, so that no error can be carried forward. Commits."""
    if not (through := _last_entry_with_none_to_come_before(session)):
        return
    for account, currency, debit in session.execute(_posted(Posting.entry_id <= through)).all():
        row = {"account": account, "currency": currency, "debit_minor": debit}
        insert_if_new(session, Subtotal, through_entry_id=through, **row)
    session.execute(delete(Subtotal).where(Subtotal.through_entry_id < through))
    session.commit()


def _posted(*criteria: ColumnElement[bool]) -> Select[str, str, int]:
    query = select(ACCOUNT, Entry.currency, total(Posting.amount_minor)).join_from(Posting, Entry)
    return query.where(*criteria).group_by(ACCOUNT, Entry.currency)


def _last_entry_with_none_to_come_before(session: Session) -> int | None:
    """PostgreSQL commits ids out of order, so it is asked only while no entry is being written."""
    try:
        if not is_sqlite(session):
            session.execute(text(f"LOCK TABLE {Entry.__tablename__} IN SHARE MODE NOWAIT"))
        return session.scalar(select(func.max(Entry.id)))
    except OperationalError as error:
        if getattr(error.orig, "sqlstate", None) != LOCK_NOT_AVAILABLE:
            raise
        return None
    finally:
        session.rollback()
