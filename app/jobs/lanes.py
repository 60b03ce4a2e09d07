"""Gives each external service its own share of the threads, so that a slow one delays no other."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

from sqlalchemy.orm import Session

from app.core.logs import log
from app.core.queue import Step
from app.payments.context import Context

FAILURES_BEFORE_REST = 5
REST_SECONDS_MIN = 1.0
REST_SECONDS_MAX = 30.0
FORGET_SECONDS = 120  # Failures further apart than this are not in a row.
SHIFT_SECONDS = 5  # Then a thread makes way, for other lanes and for retries that have come due.

Task = Callable[[Session, Context], None]
Steps = Callable[[Session, Context], Iterator[object]]


@dataclass(frozen=True)
class LaneGroup:
    """Those of one kind, each of which gets a lane."""

    name: str
    with_work: Callable[[Session], Iterable[Any]]
    # Drains one's queue. The flag asks for only what somebody waits for, and was never tried.
    work: Callable[[Session, Context, Any, bool], Iterator[Step]]
    width: int  # Threads for each.
    at_once: int = 1  # How many can be served at full width. Any more take turns.

    def lane_of(self, key: object) -> Steps:
        return lambda session, context: self.work(session, context, key, False)


@dataclass
class Lane:
    threads: int = 0
    failures: int = 0  # In a row.
    rest_seconds: float = 0
    failed_at: float = 0  # The last failure that counted, by the monotonic clock.

    def openings(self, width: int) -> int:
        """It doubles while work is left. One that is failing has a single thread."""
        return min(max(self.threads, 1), (1 if self.rest_seconds else width) - self.threads)

    def is_resting(self, now: float) -> bool:
        return now < self.failed_at + self.rest_seconds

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
    """One process's lanes for one kind of external service."""

    def __init__(
        self, group: LaneGroup, run: Callable[[Task], None], stopping: Callable[[], bool]
    ) -> None:
        self._group, self._run, self._stopping = group, run, stopping
        self._lanes: defaultdict[object, Lane] = defaultdict(Lane)
        self._lock = threading.Lock()
        self._threads = ThreadPoolExecutor(group.width * group.at_once, group.name)

    def staff(self, session: Session) -> None:
        """Sends more threads to each lane that has work and room."""
        for key in self._group.with_work(session):
            with self._lock:
                lane = self._lanes[key]
                for _ in range(lane.openings(self._group.width)):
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
        was_resting = lane.is_resting(time.monotonic())
        steps = self._group.work(session, context, key, was_resting)
        ends = time.monotonic() + SHIFT_SECONDS
        while (began := time.monotonic()) < ends and not self._stopping():
            if not (step := next(steps, None)):
                return
            with self._lock:
                if step == Step.ANSWERED:
                    lane.note_answer()
                elif step == Step.UNANSWERED:  # A retry has its own backoff.
                    lane.note_failure(began, time.monotonic())
                if lane.is_resting(time.monotonic()):
                    name = f"{self._group.name} {key}"
                    log.warning("resting", lane=name, seconds=lane.rest_seconds)
                    return
