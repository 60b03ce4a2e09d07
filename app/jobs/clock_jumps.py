"""Undoes the delays that a clock leaves behind when it was ahead for a while."""

from datetime import datetime, timedelta

from sqlalchemy import case, literal, update
from sqlalchemy.orm import InstrumentedAttribute, Session

from app.core import clock
from app.core.db.base import UtcDateTime
from app.core.job_runs import DRIFT_MAX
from app.core.outbox import OutboxItem
from app.core.queue import DELAY_SECONDS_MAX, LEASE, QueueState
from app.donations.events import Delivery, Endpoint
from app.gateways.registry import GATEWAYS, MANUAL_GATEWAYS
from app.payments.inbox_store import InboxItem
from app.payments.models import Payment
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
    online = [name for name in GATEWAYS if name not in MANUAL_GATEWAYS]
    touched = update(Payment).where(Payment.updated_at > future, Payment.gateway.in_(online))
    since = case(
        (Payment.watched_since > now, literal(now, UtcDateTime)), else_=Payment.watched_since
    )
    session.execute(touched.values(watched_since=since, next_check_at=now))
    session.commit()
    times: list[InstrumentedAttribute[datetime | None]] = [
        Renewal.next_step_at,
        Transfer.next_check_at,
        Endpoint.resting_until,
    ]
    for time in times:
        session.execute(update(time.class_).where(time > future).values({time: now}))
        session.commit()
