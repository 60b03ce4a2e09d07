"""The `retention` job: drops what is no longer needed."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial

from sqlalchemy import Text, cast, delete, exists, select, update
from sqlalchemy.orm import Session

from app.accounts.models import LoginSession
from app.core import clock
from app.core.db.pagination import BATCH_SIZE, for_each_due
from app.core.policy import RAW_RETENTION_DAYS, load_policy
from app.core.queue import QueueState
from app.core.rate_limits import RateLimitHit
from app.core.smtp import CapturedEmail
from app.donations.events import Delivery
from app.payments.inbox_store import InboxItem
from app.payments.models import Payment
from app.privacy.abandoned import forget_abandoned
from app.reconciliation.bank.models import Upload
from app.reconciliation.bank.uploads import discard_unread

DELIVERIES_KEPT = timedelta(days=30)


def tidy(session: Session) -> Iterator[None]:
    now = clock.now()
    cutoff = now - timedelta(days=load_policy(session)[RAW_RETENTION_DAYS])
    session.execute(delete(RateLimitHit).where(RateLimitHit.expires_at <= now))
    session.execute(delete(LoginSession).where(LoginSession.expires_at <= now))
    session.execute(delete(CapturedEmail).where(CapturedEmail.created_at <= cutoff))
    ended = Delivery.state != QueueState.WAITING
    session.execute(delete(Delivery).where(ended, Delivery.created_at <= now - DELIVERIES_KEPT))
    discard_unread(session, Upload.created_at <= cutoff)
    session.commit()
    yield from _drop_finished_signals(session, cutoff)
    yield from forget_abandoned(session, cutoff)
    stale = (Payment.created_at <= cutoff) & (cast(Payment.gateway_reply, Text) != "{}")
    yield from for_each_due(session, Payment.id, stale, partial(_drop_reply, session))


def _drop_finished_signals(session: Session, cutoff: datetime) -> Iterator[None]:
    """One that was given up still waits for an admin if it is signed, or its payment is polled."""
    polled = exists().where(Payment.id == InboxItem.payment_id, Payment.next_check_at.is_not(None))
    hopeless = (InboxItem.state == QueueState.GIVEN_UP) & ~InboxItem.signed & ~polled
    finished = ((InboxItem.state == QueueState.DONE) | hopeless) & (InboxItem.due_at <= cutoff)
    while ids := session.scalars(select(InboxItem.id).where(finished).limit(BATCH_SIZE)).all():
        session.execute(delete(InboxItem).where(InboxItem.id.in_(ids), finished))
        session.commit()
        yield


def _drop_reply(session: Session, payment_id: int) -> None:
    own = update(Payment).where(Payment.id == payment_id)
    session.execute(own.values(gateway_reply={}, updated_at=Payment.updated_at))
