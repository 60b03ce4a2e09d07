"""Rows that are inserted as their transaction commits, with one statement for each table.

For rows that the transaction never reads back, such as a timeline's events and outgoing email.
"""

from collections import defaultdict

from sqlalchemy import event
from sqlalchemy.orm import Session, SessionTransaction

from app.core.db.base import Base, insert_new

ROWS = "rows to insert at commit"


def insert_at_commit(session: Session, model: type[Base], **values: object) -> None:
    """A row whose unique key is taken is left out. Not for use inside a savepoint."""
    if not session.in_transaction():
        session.begin()  # So that a rollback drops the row.
    session.info.setdefault(ROWS, defaultdict(list))[model].append(values)


@event.listens_for(Session, "before_commit")
def _insert(session: Session) -> None:
    if session.in_nested_transaction():  # Only a savepoint ends, and it may yet be rolled back.
        return
    for model, rows in session.info.pop(ROWS, {}).items():
        insert_new(session, model, rows)


@event.listens_for(Session, "after_transaction_end")
def _forget(session: Session, transaction: SessionTransaction) -> None:
    if not transaction.parent:
        session.info.pop(ROWS, None)
