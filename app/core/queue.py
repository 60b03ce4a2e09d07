"""Durable work queues in the database: the mechanism under both the inbox and the outbox.

An item is handled at least once, so every handler must be safe to run twice.
"""

import enum
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime, timedelta
from functools import cache, lru_cache
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Select, bindparam, or_, select
from sqlalchemy.orm import Mapped, Session, mapped_column
from sqlalchemy.sql.dml import ReturningInsert

from app.core import clock
from app.core.database import Base, Upsert, insert_if_new, lock, upsert
from app.core.logs import correlate, correlation_id, log

LEASE = timedelta(minutes=2)
DELAY_SECONDS_MAX = 3600
ATTEMPTS_MAX = 36  # With doubling delays, a little over a day.
BEGAN: ColumnElement[datetime] = bindparam("began")  # When this run of `drain` began.


class QueueState(enum.StrEnum):
    WAITING = "waiting"
    DONE = "done"
    GIVEN_UP = "given_up"


class QueueItem(Base):
    __abstract__ = True

    id: Mapped[int] = mapped_column(primary_key=True)
    key: Mapped[str] = mapped_column(unique=True)
    state: Mapped[QueueState] = mapped_column(default=QueueState.WAITING)
    requests: Mapped[int] = mapped_column(default=1)  # How often this work has been asked for.
    attempts: Mapped[int] = mapped_column(default=0)
    due_at: Mapped[datetime] = mapped_column(default=clock.now)
    leased_until: Mapped[datetime | None]
    last_error: Mapped[str | None]
    correlation_id: Mapped[str] = mapped_column(default=correlation_id)
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


Item = TypeVar("Item", bound=QueueItem)


class TryLater(Exception):
    """A handler's expected failure. Its message is stored, so it must name no person."""

    def __init__(
        self, reason: str, *, wait_seconds: float = 0, attempts_max: int = ATTEMPTS_MAX
    ) -> None:
        super().__init__(reason)
        self.wait_seconds = wait_seconds
        self.attempts_max = attempts_max


def enqueue_once(session: Session, model: type[QueueItem], key: str, **values: object) -> None:
    insert_if_new(session, model, key=key, **values)


def enqueue(session: Session, model: type[QueueItem], key: str, **values: object) -> int:
    """Makes the work due now. Repeats share one row, and wake it if it had ended."""
    statement = _or_wake(upsert(session, model))
    return session.connection().execute(statement, {"key": key, **values}).scalar_one()


@cache
def _or_wake(first: Upsert) -> ReturningInsert[int]:
    anew = {
        name: first.excluded[name] for name in ("state", "attempts", "due_at", "correlation_id")
    }
    wake = {**anew, "requests": first.table.c.requests + 1}
    return first.on_conflict_do_update(index_elements=["key"], set_=wake).returning(
        first.table.c.id
    )


def retry(session: Session, item: QueueItem) -> None:
    item = lock(session, type(item), type(item).id == item.id)
    if item.state != QueueState.DONE:
        item.state, item.attempts, item.due_at = QueueState.WAITING, 0, clock.now()


def drop(session: Session, item: QueueItem) -> None:
    """Only what was given up: anything else may still succeed."""
    item = lock(session, type(item), type(item).id == item.id)
    if item.state == QueueState.GIVEN_UP:
        item.state = QueueState.DONE


def troubled(model: type[Item]) -> Select[Item]:
    return select(model).where(model.state != QueueState.DONE, model.last_error.is_not(None))


def drain(
    session: Session,
    model: type[Item],
    handle: Callable[[Item], None],
    *criteria: ColumnElement[bool],
    **values: object,
) -> Iterator[None]:
    """Handles due items, yielding after each, until none is left. Owns its transactions.

    Criteria are constants, so that their query is built once. `values` fill their parameters.
    """
    looking, locking = _next_due(model, *criteria)
    values["began"] = clock.now()
    # Look before locking: an idle worker should not keep taking SQLite's write lock.
    is_any_due = session.scalar(looking, {**values, "now": clock.now()})
    while is_any_due and (item := _claim(session, locking, values)):
        item_id, requests = item.id, item.requests
        correlate(item.correlation_id)
        failure = None
        try:
            handle(item)
            session.flush()
        except TryLater as error:
            failure = error
        except Exception as error:
            log.exception("queue item failed", queue=model.__tablename__, item=item_id)
            failure = TryLater(f"Unexpected {type(error).__name__}; see the logs.")
        if failure:
            session.rollback()
        _finish(lock(session, model, model.id == item_id), requests, failure)
        session.commit()
        yield
    session.commit()


@lru_cache
def _next_due(model: type[QueueItem], *criteria: ColumnElement[bool]) -> tuple[Select[Any], ...]:
    # What fails during a run waits for the next, so that a run always ends.
    due = or_(model.attempts == 0, model.due_at <= BEGAN)
    free = or_(model.leased_until.is_(None), model.leased_until <= bindparam("now"))
    query = select(model).where(model.state == QueueState.WAITING, due, free, *criteria)
    query = query.order_by(model.due_at).limit(1).execution_options(populate_existing=True)
    return query, query.with_for_update(skip_locked=True)


def _claim(session: Session, locking: Select[Item], values: Mapping[str, object]) -> Item | None:
    if item := session.scalar(locking, {**values, "now": clock.now()}):
        item.leased_until = clock.now() + LEASE
        item.attempts += 1
    session.commit()
    return item


def _finish(item: QueueItem, requests_handled: int, failure: TryLater | None) -> None:
    item.leased_until = None
    item.last_error = str(failure) if failure else None
    if item.requests != requests_handled:
        return  # Asked for again meanwhile, perhaps about something newer than we saw.
    if not failure:
        item.state = QueueState.DONE
    elif item.attempts >= failure.attempts_max:
        item.state = QueueState.GIVEN_UP
        log.warning("gave up", queue=item.__tablename__, item=item.id, reason=item.last_error)
    else:
        delay = max(2 ** max(item.attempts - 1, 0), failure.wait_seconds)
        item.due_at = clock.now() + timedelta(seconds=min(delay, DELAY_SECONDS_MAX))
