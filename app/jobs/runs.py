"""Runs one job, and remembers it. A lease makes a periodic job run in one process at a time."""

from collections.abc import Callable
from datetime import timedelta

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from app.core import clock
from app.core.database import upsert
from app.core.job_runs import JobRun
from app.core.logs import correlate
from app.jobs.catalogue import Job
from app.payments.context import Context

LEASE = timedelta(minutes=5)
HEARTBEAT = timedelta(seconds=30)


def run_now(session: Session, context: Context, job: Job) -> int:
    """Runs until nothing is due, whoever else is running it. Returns the number of steps."""
    steps = sum(1 for _ in job.work(session, context))
    _remember(session, job, next_run_at=clock.now() + job.every, last_run_at=clock.now())
    return steps


def run_if_due(session: Session, context: Context, job: Job, stopping: Callable[[], bool]) -> None:
    correlate()
    leased = _take_lease(session, job)
    if not leased and job.threads == 1:
        return
    renew_at = clock.now() + HEARTBEAT
    for _ in job.work(session, context):
        if stopping():
            break
        if leased and clock.now() >= renew_at:
            _remember(session, job, next_run_at=clock.now() + LEASE)
            renew_at = clock.now() + HEARTBEAT
    if leased:
        # A queue runs whether or not it has the lease; it takes one only to show that it is alive.
        pause = job.every if job.threads == 1 else HEARTBEAT
        _remember(session, job, next_run_at=clock.now() + pause, last_run_at=clock.now())


def _take_lease(session: Session, job: Job) -> bool:
    next_run_at = session.scalar(select(JobRun.next_run_at).where(JobRun.name == job.name))
    if next_run_at and next_run_at > clock.now():
        return False
    if not next_run_at:
        _remember(session, job, name=job.name)
    claim = update(JobRun).where(JobRun.name == job.name, JobRun.next_run_at <= clock.now())
    taken = session.scalar(claim.values(next_run_at=clock.now() + LEASE).returning(JobRun.name))
    session.commit()
    return taken is not None


def _remember(session: Session, job: Job, **changes: object) -> None:
    first = upsert(session, JobRun).values(
        {"name": job.name, "next_run_at": clock.now(), **changes}
    )
    session.execute(first.on_conflict_do_update(index_elements=["name"], set_=changes))
    session.commit()
