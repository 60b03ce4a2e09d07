"""When each job last ran."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock
from app.core.database import Base


class JobRun(Base):
    __tablename__ = "job_runs"

    name: Mapped[str] = mapped_column(primary_key=True)
    next_run_at: Mapped[datetime]  # Doubles as the lease, while the job runs.
    last_run_at: Mapped[datetime | None]


def job_runs(session: Session) -> Sequence[JobRun]:
    query = select(JobRun).order_by(JobRun.name)
    return session.scalars(query.execution_options(populate_existing=True)).all()


def stalled_jobs(session: Session, patience: timedelta) -> list[str]:
    return [run.name for run in job_runs(session) if run.next_run_at + patience < clock.now()]
