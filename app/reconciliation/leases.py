"""What an admin asked for is leased before it begins, so that nothing can kill a process twice.

A lease that runs out shows that its process died. The work then fails, and waits for a person.
An orderly stop or a database outage gives the lease back, and the work begins again by itself.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import ColumnElement, update
from sqlalchemy.orm import Session

from app.core import clock
from app.core.db.errors import is_outage, write_when_back
from app.core.db.pagination import keys
from app.core.logs import log
from app.reconciliation.bank.models import Upload
from app.reconciliation.models import ReconciliationRun

LEASE = timedelta(minutes=5)
HEARTBEAT = timedelta(seconds=30)
DIED = "Tipjar stopped suddenly while it was working on this, perhaps for lack of memory."

Changes = Mapping[str, object]


@dataclass(frozen=True)
class LeasedWork:
    table: type[Upload] | type[ReconciliationRun]
    unfinished: ColumnElement[bool]
    waiting: Changes  # What makes a row wait its turn.
    failed: Callable[[str], Changes]  # And what ends it, given the cause.

    def take_up(
        self, session: Session, work: Callable[[int], Iterator[None]], *only: ColumnElement[bool]
    ) -> Iterator[None]:
        """Does each waiting row's work, which may leave its last changes uncommitted. Commits."""
        table = self.table
        abandoned = self.unfinished & (table.leased_until < clock.now())
        for row_id in keys(session, table.id, abandoned, *only):
            if self.change(session, row_id, abandoned, self.failed(DIED)):
                log.error("request abandoned", table=table.__tablename__, id=row_id)
        free = (table.state == self.waiting["state"]) & table.leased_until.is_(None)
        for row_id in keys(session, table.id, free, *only):
            yield from Lease(self, row_id).around(session, free, work(row_id))
            yield

    def change(
        self, session: Session, row_id: int, condition: ColumnElement[bool], changes: Changes
    ) -> bool:
        """Commits, with whatever else is pending. If the condition fails, it rolls back."""
        change = update(self.table).where(self.table.id == row_id, condition).values({**changes})
        with session.no_autoflush:
            changed = session.scalar(change.returning(self.table.id)) is not None
        if changed:
            session.commit()
        else:
            session.rollback()
        return changed


class Lease:
    """It is known by when it ends."""

    def __init__(self, requests: LeasedWork, row_id: int) -> None:
        self.requests, self.row_id = requests, row_id
        self.until = self.before = clock.now() + LEASE

    def around(
        self, session: Session, free: ColumnElement[bool], steps: Iterator[None]
    ) -> Iterator[None]:
        try:
            if not self.requests.change(session, self.row_id, free, {"leased_until": self.until}):
                return
            for _ in steps:
                yield
                if clock.now() + LEASE >= self.until + HEARTBEAT and not self._renew(session):
                    return
            self._change_if_unfinished(session, {"leased_until": None})
        except BaseException as error:
            if is_outage(error) or not isinstance(error, Exception):  # Or it was told to stop.
                self._end(session, self.requests.waiting)
                raise
            log.exception("request failed", table=self.requests.table.__tablename__, id=self.row_id)
            cause = f"Unexpected {type(error).__name__}; see the logs."
            self._end(session, self.requests.failed(cause))

    @property
    def _is_ours(self) -> ColumnElement[bool]:
        """An outage can hide whether the last renewal was stored."""
        return self.requests.table.leased_until.in_([self.before, self.until])

    def _renew(self, session: Session) -> bool:
        self.before, self.until = self.until, clock.now() + LEASE
        return self._change_if_unfinished(session, {"leased_until": self.until})

    def _change_if_unfinished(self, session: Session, changes: Changes) -> bool:
        held = self._is_ours & self.requests.unfinished
        return self.requests.change(session, self.row_id, held, changes)

    def _end(self, session: Session, changes: Changes) -> None:
        """This outranks another process's guess, after a long outage, that we had died."""

        def write(session: Session) -> None:
            session.rollback()
            ended = {**changes, "leased_until": None}
            self.requests.change(session, self.row_id, self._is_ours, ended)

        try:
            write(session)
        except Exception as error:
            if not is_outage(error):
                raise
            write_when_back(session, write)
