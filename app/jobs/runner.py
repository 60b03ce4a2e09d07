"""Runs one job, and remembers it. A lease makes a periodic job run in one process at a time."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from itertools import takewhile

from flask import current_app
from sqlalchemy import select, update
from sqlalchemy.orm import Session

from app import wiring
from app.core import clock
from app.core.db.base import upsert
from app.core.db.errors import RETRY_SECONDS, cause_of, is_outage
from app.core.job_runs import DRIFT_MAX, JobRun
from app.core.logs import correlate, log
from app.jobs.clock_jumps import bring_work_back
from app.jobs.lanes import Steps
from app.jobs.registry import Job
from app.payments.context import Context

LEASE = timedelta(minutes=5)
HEARTBEAT = timedelta(seconds=30)
LANES_AT_ONCE_MAX = 16


def one_by_one(session: Session, context: Context, lanes: Sequence[Steps]) -> int:
    return sum(1 for steps in lanes for _ in steps(session, context))


def side_by_side(_session: Session, context: Context, lanes: Sequence[Steps]) -> int:
    """A thread for each lane, and no rests. If interrupted, each finishes only its step in hand."""
    in_app, ended = current_app.app_context, threading.Event()

    def work_through(steps: Steps) -> int:
        with in_app():
            taken = takewhile(lambda _: not ended.is_set(), steps(wiring.session(), context))
            return sum(1 for _ in taken)

    with ThreadPoolExecutor(LANES_AT_ONCE_MAX) as threads:
        try:
            return sum(threads.map(work_through, lanes))
        finally:
            ended.set()


def run_now(
    session: Session,
    context: Context,
    job: Job,
    work_through: Callable[[Session, Context, Sequence[Steps]], int] = one_by_one,
) -> int:
    """Runs until nothing is due, whoever else is running it. Returns the number of steps."""
    _next_run_at(session, job)
    steps = one_by_one(session, context, [job.work] if job.work else [])
    lanes = [kind.lane_of(key) for kind in job.lane_groups for key in kind.with_work(session)]
    session.commit()
    steps += work_through(session, context, lanes)
    _remember(session, job, next_run_at=clock.now() + job.every, last_run_at=clock.now())
    return steps


def run_if_due(session: Session, context: Context, job: Job, stopping: Callable[[], bool]) -> None:
    correlate()
    if _take_lease(session, job):
        try:
            _run_leased(session, context, job, stopping)
        except Exception as error:
            if not is_outage(error):
                raise  # The lease is then the pause before the next try.
            log.warning("database away", job=job.name, cause=cause_of(error))
            _give_back(session, job, stopping)


def _run_leased(session: Session, context: Context, job: Job, stopping: Callable[[], bool]) -> None:
    renew_at = clock.now() + HEARTBEAT
    for _ in job.work(session, context) if job.work else ():
        if stopping():
            _give_back(session, job, stopping)
            return
        if clock.now() >= renew_at:
            _remember(session, job, next_run_at=clock.now() + LEASE)
            renew_at = clock.now() + HEARTBEAT
    pause = job.every if job.work else HEARTBEAT  # Without work it only shows that it is alive.
    _remember(session, job, next_run_at=clock.now() + pause, last_run_at=clock.now())


def _give_back(session: Session, job: Job, stopping: Callable[[], bool]) -> None:
    """Leaves a run that was cut short due at once, as soon as the database is there to be told."""
    while True:
        try:
            session.rollback()
            _remember(session, job, next_run_at=clock.now())
            return
        except Exception as error:
            if stopping() or not is_outage(error):
                raise
        time.sleep(RETRY_SECONDS)


def _take_lease(session: Session, job: Job) -> bool:
    next_run_at = _next_run_at(session, job)
    if next_run_at and next_run_at > clock.now():
        return False
    if not next_run_at:
        _remember(session, job, name=job.name)
    claim = update(JobRun).where(JobRun.name == job.name, JobRun.next_run_at <= clock.now())
    taken = session.scalar(claim.values(next_run_at=clock.now() + LEASE).returning(JobRun.name))
    session.commit()
    return taken is not None


def _next_run_at(session: Session, job: Job) -> datetime | None:
    """Now, if it is further off than a right clock could have put it."""
    next_run_at = session.scalar(select(JobRun.next_run_at).where(JobRun.name == job.name))
    if next_run_at and next_run_at > clock.now() + max(job.every, LEASE) + DRIFT_MAX:
        log.warning("the clock has gone back", job=job.name)
        bring_work_back(session)
        _remember(session, job, next_run_at=(next_run_at := clock.now()))
    return next_run_at


def _remember(session: Session, job: Job, **changes: object) -> None:
    first = upsert(session, JobRun).values(
        {"name": job.name, "next_run_at": clock.now(), **changes}
    )
    session.execute(first.on_conflict_do_update(index_elements=["name"], set_=changes))
    session.commit()
