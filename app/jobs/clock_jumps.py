"""Undoes the delays that a clock leaves behind when it was ahead for a while."""

from datetime import datetime, timedelta

from sqlalchemy import update
from sqlalchemy.orm import InstrumentedAttribute, Session

from app.core import clock
from app.core.job_runs import DRIFT_MAX
from app.core.outbox import OutboxItem
from app.core.queue import DELAY_SECONDS_MAX, LEASE, QueueState
from app.donations.events import Delivery, Endpoint
from app.payments.models import Payment
from app.payments.signals import InboxItem
from app.payouts.models import Transfer
from app.renewals.models import Renewal


def bring_work_back(session: Session) -> None:
    """What was put off in the future becomes due now. To look too early does no harm."""
    now = clock.now()
    future = now + DRIFT_MAX
    for queue in (InboxItem, OutboxItem, Delivery):
        waiting = update(queue).where(queue.state == QueueState.WAITING)
        too_late = future + timedelta(seconds=DELAY_SECONDS_MAX)
        session.execute(waiting.where(queue.due_at > too_late).values(due_at=now))
        session.execute(waiting.where(queue.leased_until > future + LEASE).values(leased_until=now))
    session.commit()  # Each kind by itself, since the rows are not locked in the usual order.
    watched = update(Payment).where(Payment.watched_since > future, Payment.next_check_at > now)
    session.execute(watched.values(watched_since=now, next_check_at=now))
    polled = update(Payment).where(Payment.next_check_at > now, Payment.updated_at > future)
    session.execute(polled.values(next_check_at=now))
    session.commit()
    times: list[InstrumentedAttribute[datetime | None]] = [
        Renewal.next_step_at,
        Transfer.next_check_at,
        Endpoint.resting_until,
    ]
    for time in times:
        session.execute(update(time.class_).where(time > future).values({time: now}))
        session.commit()
