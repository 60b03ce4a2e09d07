"""Keeps time for the jobs while a process runs."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from flask import Flask
from sqlalchemy.orm import Session

from app import wiring
from app.core import clock
from app.core.db.errors import cause_of, close_session, is_outage
from app.core.logs import log
from app.jobs.lanes import Lanes, Task
from app.jobs.registry import JOBS, Job
from app.jobs.runner import run_if_due
from app.payments.context import Context

TICK_SECONDS_MAX = 2  # A tick only asks the database whether the job is due.


@contextmanager
def running_jobs(flask: Flask, told_to_stop: Callable[[], bool] = lambda: False) -> Iterator[None]:
    """Runs the jobs in background threads. On leaving, or earlier if told to stop, each finishes
    the step in hand and begins no other."""
    leaving = threading.Event()
    cut_off: set[str] = set()  # So that an outage is logged once, and not at every tick.

    def stopping() -> bool:
        return leaving.is_set() or told_to_stop()

    def run(name: str, task: Task) -> None:
        if stopping():
            return
        with flask.app_context():
            try:
                task(wiring.session(), wiring.context())
                close_session(wiring.session())
                cut_off.discard(name)
            except Exception as error:
                if not is_outage(error):
                    log.exception("job failed", job=name)
                elif name not in cut_off:
                    cut_off.add(name)
                    log.warning("database away", job=name, cause=cause_of(error))
                wiring.session().invalidate()  # Closing it might need the database.

    lanes = {
        kind: Lanes(kind, partial(run, kind.name), stopping)
        for job in JOBS.values()
        for kind in job.lane_groups
    }

    def tick(job: Job, session: Session, context: Context) -> None:
        run_if_due(session, context, job, stopping)
        for kind in job.lane_groups:
            lanes[kind].staff(session)

    logging.getLogger("apscheduler").setLevel(logging.ERROR)  # It warns of each tick it skips.
    threads = ThreadPoolExecutor(len(JOBS))
    scheduler = BackgroundScheduler(executors={"default": threads}, timezone="UTC")
    for job in JOBS.values():
        scheduler.add_job(
            run,
            "interval",
            args=[job.name, partial(tick, job)],
            seconds=min(job.every.total_seconds(), TICK_SECONDS_MAX),
            next_run_time=clock.now(),
            coalesce=True,
            misfire_grace_time=None,
        )
    scheduler.start()
    minder = threading.Thread(target=_keep_ticking, args=[scheduler, leaving])
    minder.start()
    try:
        yield
    finally:
        leaving.set()
        minder.join()
        scheduler.shutdown()
        for each in lanes.values():
            each.close()


def _keep_ticking(scheduler: BackgroundScheduler, leaving: threading.Event) -> None:
    """It plans by the wall clock, so when that is set back it would sleep for as long."""
    while not leaving.wait(TICK_SECONDS_MAX):
        for tick in scheduler.get_jobs():
            if (tick.next_run_time - clock.now()).total_seconds() > TICK_SECONDS_MAX:
                tick.modify(next_run_time=clock.now())
