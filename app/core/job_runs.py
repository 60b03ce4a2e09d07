"""When each job last ran."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock
from app.core.db.base import Base

DRIFT_MAX = timedelta(minutes=5)  # A time further ahead than this was written by a wrong clock.


class JobRun(Base):
    __tablename__ = "job_runs"

    name: Mapped[str] = mapped_column(primary_key=True)
    next_run_at: Mapped[datetime]  # Doubles as the lease, while the job runs.
    last_run_at: Mapped[datetime | None]

    @property
    def ran_in_the_future(self) -> bool:
        return bool(self.last_run_at and self.last_run_at > clock.now() + DRIFT_MAX)


def job_runs(session: Session) -> Sequence[JobRun]:
    query = select(JobRun).order_by(JobRun.name)
    return session.scalars(query.execution_options(populate_existing=True)).all()


def stalled_jobs(session: Session, patience: timedelta) -> list[str]:
    now = clock.now()
    return [
        r.name for r in job_runs(session) if r.next_run_at + patience < now or r.ran_in_the_future
    ]
