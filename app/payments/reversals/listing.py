"""Finds refunds and disputes whose webhook was lost, in the gateway's own list of them."""

from datetime import datetime, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock
from app.core.db.base import Base, upsert
from app.core.job_runs import DRIFT_MAX
from app.core.queue import enqueue, enqueue_once
from app.gateways.capabilities import SupportsReversalListing
from app.gateways.interface import Topic
from app.payments.context import Context
from app.payments.inbox_store import InboxItem, own_hint, receive_once, trying_later
from app.payments.models import Charge
from app.payments.timeline import Source

EVERY = timedelta(hours=6)
REVERSAL_WATCH = timedelta(days=180)  # After paying. Several gateways send no word of a late one.
OVERLAP = timedelta(days=1)  # A list may lag, or keep time in another zone.
SPAN_MAX = timedelta(days=7)  # Of one step, so that catching up holds no thread for long.
LEASE = timedelta(hours=1)  # A busy account's list has many pages.
ATTEMPTS_MAX = 2**31  # It is never given up. An alert tells of one that keeps failing.


class ReversalsListed(Base):
    __tablename__ = "reversals_listed"

    gateway: Mapped[str] = mapped_column(primary_key=True)
    until: Mapped[datetime]


def enqueue_due(session: Session, context: Context) -> None:
    now = clock.now()
    lately = ReversalsListed.until.between(now - EVERY, now + DRIFT_MAX)
    listed = session.scalars(select(ReversalsListed.gateway).where(lately)).all()
    for name, gateway in context.gateways.items():
        if isinstance(gateway, SupportsReversalListing) and name not in listed:
            if _unread_since(session, name):
                enqueue_once(session, InboxItem, **own_hint(name, Topic.LISTING))
            else:
                _note_read(session, name, now)
    session.commit()


def read(session: Session, context: Context, item: InboxItem) -> None:
    """Makes a hint of each reversal that is new since the last reading. Commits."""
    gateway, now = context.gateways.get(item.gateway), clock.now()
    since = _unread_since(session, item.gateway)
    if not since or not isinstance(gateway, SupportsReversalListing):
        return
    until = min(since + SPAN_MAX, now)
    item.leased_until = now + LEASE
    session.commit()
    # Where it is stuck, the newest days are read too, so that one bad row hides no later one.
    newest = [(now - SPAN_MAX, now)] if item.attempts > 1 and until < now else []
    with trying_later(ATTEMPTS_MAX):
        for span in (*newest, (since - OVERLAP, until)):
            for hint in gateway.list_reversals(*span):
                receive_once(session, item.gateway, hint, Source.POLL)
                session.commit()  # The next one may have to be fetched.
    _note_read(session, item.gateway, until)
    if until < now:
        enqueue(session, InboxItem, **own_hint(item.gateway, Topic.LISTING))


def _note_read(session: Session, gateway: str, until: datetime) -> None:
    first = upsert(session, ReversalsListed).values(gateway=gateway, until=until)
    session.execute(first.on_conflict_do_update(index_elements=["gateway"], set_={"until": until}))


def _unread_since(session: Session, gateway: str) -> datetime | None:
    """None if nothing was paid lately that could be reversed."""
    now = clock.now()
    listed = session.get(ReversalsListed, gateway, populate_existing=True)
    read_until = min(listed.until, now) if listed else None
    watched = Charge.paid_at >= (read_until or now) - REVERSAL_WATCH
    first = select(Charge.paid_at).where(Charge.gateway == gateway, watched)
    first_paid_at = session.scalar(first.order_by(Charge.paid_at).limit(1))
    return first_paid_at and max(first_paid_at, read_until or first_paid_at)
