"""Lanes: each outsider's own share of a process's threads, so that a slow one holds up no other."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from flask import current_app
from sqlalchemy.orm import Session

from app import wiring
from app.core.logs import log
from app.core.queue import NoAnswer, TryLater
from app.core.turns import turn
from app.payments.context import Context

FAILURES_BEFORE_REST = 5
REST_SECONDS_MIN = 1.0
REST_SECONDS_MAX = 30.0
FORGET_SECONDS = 120  # Failures further apart than this are not in a row.
SHIFT_SECONDS = 5  # Then a thread makes way, for other lanes and for retries that have come due.
LANES_IN_A_RUN_MAX = 16

Task = Callable[[Session, Context], None]
Steps = Callable[[Session, Context], Iterator[TryLater | None]]


@dataclass(frozen=True)
class Outsiders:
    """Those of one kind, each of which gets a lane."""

    name: str
    with_work: Callable[[Session], Iterable[Any]]
    work: Callable[[Session, Context, Any], Iterator[TryLater | None]]  # Drains one's queue.
    width: int  # Threads for each.
    at_once: int = 1  # How many can be served at full width. Any more take turns.

    def lane_of(self, key: object) -> Steps:
        return lambda session, context: self.work(session, context, key)


@dataclass
class Lane:
    threads: int = 0
    failures: int = 0  # In a row.
    rest_seconds: float = 0
    failed_at: float = 0  # The last failure that counted, by the monotonic clock.

    def openings(self, width: int, now: float) -> int:
        """It doubles while work is left, and after a rest one call tests the water."""
        if not self.rest_seconds:
            return min(max(self.threads, 1), width - self.threads)
        return int(not self.threads and now >= self.failed_at + self.rest_seconds)

    def note_answer(self) -> None:
        self.failures, self.rest_seconds = 0, 0

    def note_failure(self, began: float, now: float) -> None:
        if self.rest_seconds and began < self.failed_at:
            return  # It was already under way when the rest began.
        if began - self.failed_at > FORGET_SECONDS:
            self.note_answer()
        self.failures, self.failed_at = self.failures + 1, now
        if self.failures >= FAILURES_BEFORE_REST:
            self.rest_seconds = min(self.rest_seconds * 2 or REST_SECONDS_MIN, REST_SECONDS_MAX)


class Lanes:
    """One process's lanes for one kind of outsider."""

    def __init__(
        self, outsiders: Outsiders, run: Callable[[Task], None], stopping: Callable[[], bool]
    ) -> None:
        self._outsiders, self._run, self._stopping = outsiders, run, stopping
        self._lanes: defaultdict[object, Lane] = defaultdict(Lane)
        self._lock = threading.Lock()
        self._threads = ThreadPoolExecutor(outsiders.width * outsiders.at_once, outsiders.name)

    def staff(self, session: Session) -> None:
        """Sends more threads to each lane that has work and room."""
        for key in self._outsiders.with_work(session):
            with self._lock:
                lane = self._lanes[key]
                for _ in range(lane.openings(self._outsiders.width, time.monotonic())):
                    self._threads.submit(self._serve, key, lane)
                    lane.threads += 1

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)

    def _serve(self, key: object, lane: Lane) -> None:
        try:
            self._run(partial(self._work_a_shift, key, lane))
        finally:
            with self._lock:
                lane.threads -= 1

    def _work_a_shift(self, key: object, lane: Lane, session: Session, context: Context) -> None:
        steps = self._outsiders.work(session, context, key)
        ends = time.monotonic() + SHIFT_SECONDS
        while (began := time.monotonic()) < ends and not self._stopping():
            try:
                with turn():
                    failure = next(steps)
            except StopIteration:
                return
            with self._lock:
                if isinstance(failure, NoAnswer):
                    lane.note_failure(began, time.monotonic())
                else:
                    lane.note_answer()
                if seconds := lane.rest_seconds:
                    log.warning("resting", lane=f"{self._outsiders.name} {key}", seconds=seconds)
                    return


def side_by_side(_session: Session, context: Context, lanes: Sequence[Steps]) -> int:
    """For a single run: a thread for each lane, and no rests. Returns the number of steps."""
    in_app = current_app.app_context

    def work_through(steps: Steps) -> int:
        with in_app():
            return sum(1 for _ in steps(wiring.session(), context))

    with ThreadPoolExecutor(LANES_IN_A_RUN_MAX) as threads:
        return sum(threads.map(work_through, lanes))
