"""One alert for each kind of problem and subject, however often it happens."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from sqlalchemy import Index, select, text
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.accounts.admin_log import record_action
from app.accounts.models import User
from app.core import clock
from app.core.db.base import Base, upsert
from app.core.job_runs import stalled_jobs
from app.core.outbox import EmailKind, send_later
from app.core.policy import ALERT_JOB_MINUTES, Policy, load_policy
from app.monitoring.alert_rules import ALERT_RULES


class Alert(Base):
    __tablename__ = "alerts"
    __table_args__ = (
        Index(
            "uq_alerts_one_at_a_time",
            "kind",
            "subject",
            unique=True,
            sqlite_where=text("ended_at IS NULL"),
            postgresql_where=text("ended_at IS NULL"),
        ),
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[str]
    subject: Mapped[str]  # A gateway, a creator, a job, or nothing.
    count: Mapped[int]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
    dismissed_at: Mapped[datetime | None]
    ended_at: Mapped[datetime | None]


LASTING = Alert.ended_at.is_(None)
RAISED = LASTING & Alert.dismissed_at.is_(None)


def raise_alerts(session: Session) -> Iterator[None]:
    """The `alerts` job. An alert closes by itself when the problem stops. One that was dismissed
    opens again when the count rises."""
    policy = load_policy(session)
    for kind, find in ALERT_RULES.items():
        found = find(session, policy)
        for alert in session.scalars(select(Alert).where(LASTING, Alert.kind == kind)).all():
            count = found.get(alert.subject, 0)
            if not count or (alert.dismissed_at and count > alert.count):
                alert.ended_at = clock.now()
            else:
                alert.count = found.pop(alert.subject)
        session.flush()
        for subject, count in found.items():
            _raise(session, kind, subject, count)
        session.commit()
        yield


def _raise(session: Session, kind: str, subject: str, count: int) -> None:
    first = upsert(session, Alert).values(kind=kind, subject=subject, count=count)
    if alert_id := session.scalar(first.on_conflict_do_nothing().returning(Alert.id)):
        for admin_id in session.scalars(select(User.id).where(User.is_admin)).all():
            send_later(session, EmailKind.ALERT, admin_id, alert_id)


def have_stopped(session: Session, policy: Policy) -> bool:
    """The job that raises alerts cannot tell of its own stopping."""
    return "alerts" in stalled_jobs(session, timedelta(minutes=policy[ALERT_JOB_MINUTES]))


def raised(session: Session) -> Sequence[Alert]:
    return session.scalars(select(Alert).where(RAISED).order_by(Alert.id.desc())).all()


def dismiss(session: Session, admin: User, alert: Alert) -> None:
    alert.dismissed_at = clock.now()
    # Not by its subject: that can be a creator's handle, and the log cannot be erased.
    record_action(session, admin, "alert.dismiss", f"{alert.kind} {alert.id}")
