"""Durable work queues in the database: the mechanism under both the inbox and the outbox.

An item is handled at least once, so every handler must be safe to run twice.
"""

import enum
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from functools import cache, partial
from typing import TypeVar, cast

from sqlalchemy import ColumnElement, Select, Update, bindparam, case, delete, or_, select, update
from sqlalchemy.orm import InstrumentedAttribute, Mapped, Session, mapped_column
from sqlalchemy.sql.dml import ReturningInsert
from sqlalchemy.sql.selectable import TypedReturnsRows

from app.core import clock
from app.core.db.base import (
    Base,
    Upsert,
    for_update,
    insert_if_new,
    lock,
    locking,
    table_of,
    upsert,
)
from app.core.db.errors import cause_of, is_outage, write_when_back
from app.core.i18n import translatable
from app.core.logs import correlate, correlation_id, log

LEASE = timedelta(minutes=2)
DELAY_SECONDS_MAX = 3600
ATTEMPTS_MAX = 36  # With doubling delays, a little over a day.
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
) -> Iterator[Step]:
    """Handles due items, yielding after each, until none is left. Owns its transactions.

    What a handler leaves uncommitted is committed together with its item's end, or not at all.
    """
    due = select(model.id).where(_is_due(model, clock.now()), *criteria)
    if urgent_only:
        due = due.where(model.priority == Priority.FIRST, model.attempts == 0)
    first = due.order_by(model.priority, model.due_at).limit(1)
    # Look before locking: an idle worker should not keep taking SQLite's write lock.
    claiming = _claiming(model, first) if session.scalar(first) else None
    while claiming is not None and (item := _claim(session, claiming)):
        correlate(item.correlation_id)
        is_first_try = item.attempts == 1
        if isinstance(_work_on(session, item, handle), NoAnswer):
            yield Step.UNANSWERED if is_first_try else Step.UNANSWERED_AGAIN
        else:
            yield Step.ANSWERED
    session.commit()


def is_any_due(session: Session, model: type[QueueItem]) -> bool:
    return bool(session.scalar(select(model.id).where(_is_due(model, clock.now())).limit(1)))


def lanes_with_work(
    session: Session, lane: InstrumentedAttribute[Key], *criteria: ColumnElement[bool]
) -> list[Key]:
    """The values of that column among the due items. It leaps from one to the next by index, so a
    long backlog costs no more than a short one."""
    due = _is_due(lane.parent.class_, clock.now())
    first, found = select(lane).where(due, *criteria).order_by(lane).limit(1), list[Key]()
    key = session.scalar(first)
    while key is not None:
        found.append(key)
        key = session.scalar(first.where(lane > key))
    return found


def _is_due(model: type[QueueItem], began: datetime) -> ColumnElement[bool]:
    # What fails during a run waits for the next, so that a run always ends.
    due = or_(model.attempts == 0, model.due_at <= began)
    free = or_(model.leased_until.is_(None), model.leased_until <= began)
    return (model.state == QueueState.WAITING) & due & free


def _claiming(model: type[Item], first: Select[int]) -> TypedReturnsRows[Item]:
    """Leases the first item. If it still has a lease, then its last worker died."""
    died = model.leased_until.is_not(None)
    # One death may be chance. After two, the item may be the cause, so a person decides.
    died_twice = died & (model.last_error == CUT_SHORT)
    unlocked = for_update(first, skip_locked=True, key_share=False).correlate(None)
    table = table_of(model)
    claim = update(table).where(model.id == unlocked.scalar_subquery())
    claim = claim.values(
        leased_until=bindparam("until"),
        attempts=model.attempts + 1,
        last_error=case((died, CUT_SHORT), else_=model.last_error),
        state=case((died_twice, QueueState.GIVEN_UP), else_=model.state),
    )
    claimed = select(model).from_statement(claim.returning(table))
    return cast("TypedReturnsRows[Item]", claimed.execution_options(populate_existing=True))


def _claim(session: Session, claiming: TypedReturnsRows[Item]) -> Item | None:
    while item := session.scalar(claiming, {"until": clock.now() + LEASE}):
        if item.state != QueueState.GIVEN_UP:
            break
        _give_up(session, item)
        session.commit()
    session.commit()
    return item


def _work_on(session: Session, item: Item, handle: Callable[[Item], None]) -> TryLater | None:
    """Handles a claimed item and ends its lease. Returns the failure, if it failed."""
    queue, put_off = item.__tablename__, partial(_put_off, type(item), item.key, item.requests)
    try:
        if failure := _try(session, item, handle):
            put_off(failure, session)
        return failure
    except Exception as error:
        if is_outage(error):  # Or its lease would run out, as if the process had died.
            log.warning("queue item left", queue=queue, cause=cause_of(error))
            write_when_back(session, partial(put_off, TryLater(DATABASE_AWAY)))
        raise


def _try(session: Session, item: Item, handle: Callable[[Item], None]) -> TryLater | None:
    item_id, requests_handled = item.id, item.requests
    try:
        handle(item)
        _finish(session, item, requests_handled)
        session.commit()
        return None
    except TryLater as error:
        failure = error
    except Exception as error:
        log.exception("queue item failed", queue=item.__tablename__, item=item_id)
        failure = TryLater(f"Unexpected {type(error).__name__}; see the logs.")
    session.rollback()
    return failure


def _finish(session: Session, item: QueueItem, requests_handled: int) -> None:
    """One that was asked for again meanwhile stays due: that may be about something newer."""
    model, asked = type(item), {"own_key": item.key, "handled": requests_handled}
    session.flush()
    if item.is_disposable:
        own = (model.key == item.key) & model.leased_until.is_not(None)
        gone = delete(model).where(own, model.requests == requests_handled)
        if session.connection().execute(gone).rowcount:
            return
    session.connection().execute(_finishing(model), asked)


@cache
def _finishing(model: type[QueueItem]) -> Update:
    # Without a lease, we outlasted ours, and another worker has ended it.
    own = (model.key == bindparam("own_key")) & model.leased_until.is_not(None)
    state = case((model.requests == bindparam("handled"), QueueState.DONE), else_=model.state)
    return update(model).where(own).values(leased_until=None, last_error=None, state=state)


def _put_off(
    model: type[QueueItem], key: str, requests_handled: int, failure: TryLater, session: Session
) -> None:
    """Ends the lease of an item that failed. Commits."""
    item = session.scalar(locking(model).where(model.key == key, model.leased_until.is_not(None)))
    if item:
        item.leased_until, item.last_error = None, str(failure)
    if item and item.requests == requests_handled:
        if item.attempts < failure.attempts_max:
            delay = max(2 ** max(item.attempts - 1, 0), failure.wait_seconds)
            item.due_at = clock.now() + timedelta(seconds=min(delay, DELAY_SECONDS_MAX))
        else:
            _give_up(session, item)
    session.commit()


def _give_up(session: Session, item: QueueItem) -> None:
    if item.is_disposable:
        session.delete(item)
    else:
        item.state, item.leased_until = QueueState.GIVEN_UP, None
        log.warning("gave up", queue=item.__tablename__, item=item.id, reason=item.last_error)
