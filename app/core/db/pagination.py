"""Walks many rows a few at a time, by key, so that the last ones cost no more than the first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import ColumnElement, Row, Select, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from app.core.logs import correlate, log

BATCH_SIZE = 200
PAGE_SIZE = 30
SIFTED_MAX = 10_000

T = TypeVar("T")


@dataclass(frozen=True)
class ResultPage(Generic[T]):
    rows: Sequence[T]
    next_key: int | None  # Where the next page starts; None on the last.
    cut_short: bool = False  # A search stopped before the list's end, with room on the page.


def page_of(
    session: Session,
    query: Select[*tuple[Any, ...]],
    key: InstrumentedAttribute[int],
    start: int | None,
    *,
    oldest_first: bool = False,
    size: int = PAGE_SIZE,
) -> ResultPage[Row[*tuple[Any, ...]]]:
    if start is not None:
        query = query.where(key >= start if oldest_first else key <= start)
    query = query.add_columns(key.label("page_key")).order_by(key if oldest_first else key.desc())
    rows = session.execute(query.limit(size + 1)).all()
    return ResultPage(rows[:size], rows[size].page_key if len(rows) > size else None)


def scan_page(
    session: Session,
    query: Select[*tuple[Any, ...]],
    key: InstrumentedAttribute[int],
    start: int | None,
    sieve: ColumnElement[bool],
) -> ResultPage[Row[*tuple[Any, ...]]]:
    """For a search that no index serves. Each page reads so many rows at most, newest first."""
    ahead = query.with_only_columns(key).order_by(key.desc())
    if start is not None:
        ahead = ahead.where(key <= start)
    beyond = session.scalar(ahead.offset(SIFTED_MAX).limit(1))
    page = page_of(session, query.where(sieve, key > (beyond or 0)), key, start)
    return ResultPage(page.rows, beyond, cut_short=True) if beyond and not page.next_key else page


def for_each_due(
    session: Session,
    key: InstrumentedAttribute[int],
    due: ColumnElement[bool],
    handle: Callable[[int], None],
) -> Iterator[None]:
    """Handles each due row in its own transaction, so that one bad row never blocks the rest."""
    for row_id in keys(session, key, due):
        correlate()
        try:
            handle(row_id)
            session.commit()
        except Exception:
            session.rollback()
            log.exception("row failed", column=str(key), id=row_id)
        yield


def keys(
    session: Session, key: InstrumentedAttribute[int], *criteria: ColumnElement[bool]
) -> list[int]:
    """Sorted here: asked for that order, a database reads the whole table instead of an index."""
    query = select(key).where(*criteria).execution_options(yield_per=BATCH_SIZE)
    return sorted(session.scalars(query))
