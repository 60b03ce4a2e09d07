"""Durable work queues in the database: the mechanism under both the inbox and the outbox.

An item is handled at least once, so every handler must be safe to run twice.
"""

import enum
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime, timedelta
from functools import cache, lru_cache, partial
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Select, bindparam, or_, select
from sqlalchemy.orm import InstrumentedAttribute, Mapped, Session, mapped_column
from sqlalchemy.sql.dml import ReturningInsert

from app.core import clock
from app.core.db.base import Base, Upsert, for_update, insert_if_new, lock, locking, upsert
from app.core.db.errors import cause_of, is_outage, write_when_back
from app.core.i18n import translatable
from app.core.logs import correlate, correlation_id, log

LEASE = timedelta(minutes=2)
DELAY_SECONDS_MAX = 3600
ATTEMPTS_MAX = 36  # With doubling delays, a little over a day.
BEGAN: ColumnElement[datetime] = bindparam("began")  # When this run of `drain` began.
CUT_SHORT = translatable("The process stopped while it was working on this.")
DATABASE_AWAY = translatable("The site's database was away.")


class QueueState(enum.StrEnum):
    WAITING = "waiting"
    DONE = "done"
    GIVEN_UP = "given_up"


class Priority(enum.IntEnum):
    FIRST = 0  # Somebody is waiting for it.
    USUAL = 1
    ROUTINE = 2


class Step(enum.Enum):
    """What handling an item showed of its external service."""

    ANSWERED = enum.auto()
    UNANSWERED = enum.auto()
    UNANSWERED_AGAIN = enum.auto()  # So the fault may lie in this one item.


class QueueItem(Base):
    __abstract__ = True

    id: Mapped[int] = mapped_column(primary_key=True)
    key: Mapped[str] = mapped_column(unique=True)
    state: Mapped[QueueState] = mapped_column(default=QueueState.WAITING)
    priority: Mapped[int] = mapped_column(server_default=str(Priority.USUAL))
    requests: Mapped[int] = mapped_column(default=1)  # How often this work has been asked for.
    attempts: Mapped[int] = mapped_column(default=0)
    due_at: Mapped[datetime] = mapped_column(default=clock.now)
    leased_until: Mapped[datetime | None]
    last_error: Mapped[str | None]
    correlation_id: Mapped[str] = mapped_column(default=correlation_id)
    created_at: Mapped[datetime] = mapped_column(default=clock.now)

    @property
    def is_disposable(self) -> bool:
        """Whether its row goes when it ends, in whatever way."""
        return False


Item = TypeVar("Item", bound=QueueItem)
Key = TypeVar("Key")


class TryLater(Exception):
    """A handler's expected failure. Its message is stored, so it must name no person."""

    def __init__(
        self, reason: str, *, wait_seconds: float = 0, attempts_max: int = ATTEMPTS_MAX
    ) -> None:
        super().__init__(reason)
        self.wait_seconds = wait_seconds
        self.attempts_max = attempts_max


class NoAnswer(TryLater):
    """The external service is failing, rather than this one item."""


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


def stuck_items(model: type[Item]) -> Select[Item]:
    return select(model).where(model.state != QueueState.DONE, model.last_error.is_not(None))


def drain(
    session: Session,
    model: type[Item],
    handle: Callable[[Item], None],
    *criteria: ColumnElement[bool],
    urgent_only: bool = False,
    **values: object,
) -> Iterator[Step]:
    """Handles due items, yielding after each, until none is left. Owns its transactions.

    Criteria are constants, so that their query is built once. `values` fill their parameters.
    """
    looking, claiming = _next_due(model, urgent_only, *criteria)
    values["began"] = clock.now()
    # Look before locking: an idle worker should not keep taking SQLite's write lock.
    has_work = session.scalar(looking, {**values, "now": clock.now()})
    while has_work and (item := _claim(session, claiming, values)):
        correlate(item.correlation_id)
        end, is_first_try = partial(_end, model, item.key, item.requests), item.attempts == 1
        try:
            end(failure := _try(session, handle, item), session)
        except Exception as error:
            if is_outage(error):  # Or its lease would run out, as if the process had died.
                log.warning("queue item left", queue=model.__tablename__, cause=cause_of(error))
                write_when_back(session, partial(end, TryLater(DATABASE_AWAY)))
            raise
        if isinstance(failure, NoAnswer):
            yield Step.UNANSWERED if is_first_try else Step.UNANSWERED_AGAIN
        else:
            yield Step.ANSWERED
    session.commit()


def is_any_due(session: Session, model: type[QueueItem]) -> bool:
    now = clock.now()
    return bool(session.scalar(_next_due(model, False)[0], {"began": now, "now": now}))


def lanes_with_work(
    session: Session, lane: InstrumentedAttribute[Key], *criteria: ColumnElement[bool]
) -> list[Key]:
    """The values of that column among the due items. It leaps from one to the next by index, so a
    long backlog costs no more than a short one."""
    first, following = _next_lane(lane, *criteria)
    now, found = clock.now(), list[Key]()
    key = session.scalar(first, {"began": now, "now": now})
    while key is not None:
        found.append(key)
        key = session.scalar(following, {"began": now, "now": now, "after": key})
    return found


def _is_due(model: type[QueueItem]) -> ColumnElement[bool]:
    # What fails during a run waits for the next, so that a run always ends.
    due = or_(model.attempts == 0, model.due_at <= BEGAN)
    free = or_(model.leased_until.is_(None), model.leased_until <= bindparam("now"))
    return (model.state == QueueState.WAITING) & due & free


@lru_cache
def _next_due(
    model: type[QueueItem], urgent_only: bool, *criteria: ColumnElement[bool]
) -> tuple[Select[Any], ...]:
    query = select(model).where(_is_due(model), *criteria).order_by(model.priority, model.due_at)
    if urgent_only:
        query = query.where(model.priority == Priority.FIRST, model.attempts == 0)
    query = query.limit(1).execution_options(populate_existing=True)
    return query, for_update(query, skip_locked=True, key_share=False)


@cache
def _next_lane(
    lane: InstrumentedAttribute[Any], *criteria: ColumnElement[bool]
) -> tuple[Select[Any], ...]:
    query = select(lane).where(_is_due(lane.parent.class_), *criteria).order_by(lane).limit(1)
    return query, query.where(lane > bindparam("after"))


@cache
def _by_key(model: type[Item]) -> Select[Item]:
    return locking(model).where(model.key == bindparam("key"))


def _claim(session: Session, query: Select[Item], values: Mapping[str, object]) -> Item | None:
    while item := session.scalar(query, {**values, "now": clock.now()}):
        if not item.leased_until or item.last_error != CUT_SHORT:
            break
        # One death may be chance. After two, the item may be the cause, so a person decides.
        _finish(session, item, item.requests, TryLater(CUT_SHORT, attempts_max=0))
        session.commit()
    if item:
        if item.leased_until:
            item.last_error = CUT_SHORT
        item.leased_until = clock.now() + LEASE
        item.attempts += 1
    session.commit()
    return item


def _try(session: Session, handle: Callable[[Item], None], item: Item) -> TryLater | None:
    item_id = item.id
    try:
        handle(item)
        session.flush()
        return None
    except TryLater as error:
        failure = error
    except Exception as error:
        log.exception("queue item failed", queue=item.__tablename__, item=item_id)
        failure = TryLater(f"Unexpected {type(error).__name__}; see the logs.")
    session.rollback()
    return failure


def _end(
    model: type[QueueItem], key: str, requests: int, failure: TryLater | None, session: Session
) -> None:
    item = session.scalar(_by_key(model), {"key": key})
    if item and item.leased_until:  # Or we outlasted our lease, and another worker has ended it.
        _finish(session, item, requests, failure)
    session.commit()


def _finish(
    session: Session, item: QueueItem, requests_handled: int, failure: TryLater | None
) -> None:
    item.leased_until = None
    item.last_error = str(failure) if failure else None
    if item.requests != requests_handled:
        return  # Asked for again meanwhile, perhaps about something newer than we saw.
    if failure and item.attempts < failure.attempts_max:
        delay = max(2 ** max(item.attempts - 1, 0), failure.wait_seconds)
        item.due_at = clock.now() + timedelta(seconds=min(delay, DELAY_SECONDS_MAX))
    elif item.is_disposable:
        session.delete(item)
    elif failure:
        item.state = QueueState.GIVEN_UP
        log.warning("gave up", queue=item.__tablename__, item=item.id, reason=item.last_error)
    else:
        item.state = QueueState.DONE
