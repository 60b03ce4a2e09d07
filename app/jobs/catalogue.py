from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from sqlalchemy.orm import Session

from app.donations import pledges
from app.insights.alerts import raise_alerts
from app.integrations import sending as webhooks
from app.jobs.priority import giving_way, urgently
from app.ledger.earnings import release_due
from app.letters.post import send_due
from app.operations.sealed import reseal_all
from app.payments.context import Context
from app.payments.inbox import follow_hints
from app.payments.polling import poll
from app.payouts.transfers import following, sending
from app.privacy import retention
from app.reconciliation import runs
from app.reconciliation.audit import run_audit
from app.reconciliation.bank import uploads
from app.renewals import schedule
from app.subscriptions import lifecycle


@dataclass(frozen=True)
class Job:
    """`work` yields after each committed step, can run twice, and catches up after downtime."""

    name: str
    work: Callable[[Session, Context], Iterator[None]]
    every: timedelta
    threads: int = 1  # More than one for a queue, whose items carry their own leases.


def _follow_inbox(session: Session, context: Context) -> Iterator[None]:
    yield from urgently(follow_hints(session, context))
    yield from following.follow_hints(session, context)


def _do_requests(session: Session, context: Context) -> Iterator[None]:
    yield from uploads.read_waiting(session, context)
    yield from runs.requested(session, context)


def _send(session: Session, context: Context) -> Iterator[None]:
    yield from giving_way(send_due(session, context))
    yield from webhooks.send_due(session, context)


def _retain(session: Session, context: Context) -> Iterator[None]:
    yield from retention.tidy(session)
    yield from reseal_all(session, context)


def _audit(session: Session, _context: Context) -> Iterator[None]:
    run_audit(session)
    yield


JOBS = {
    job.name: job
    for job in (
        Job("inbox", _follow_inbox, timedelta(seconds=0.25), threads=8),
        Job("poll", poll, timedelta(seconds=10)),
        Job("release", lambda session, _: release_due(session), timedelta(minutes=1)),
        Job("payouts", sending.ask_about_all, timedelta(seconds=15)),
        Job("subscriptions", partial(schedule.run, lifecycle.PLAN), timedelta(minutes=1)),
        Job("pledges", partial(schedule.run, pledges.PLAN), timedelta(minutes=1)),
        Job("requests", _do_requests, timedelta(seconds=2)),
        Job("reconcile", runs.daily, timedelta(days=1)),
        Job("audit", _audit, timedelta(hours=6)),
        Job("retention", _retain, timedelta(days=1)),
        Job("alerts", lambda session, _: raise_alerts(session), timedelta(minutes=1)),
        # Last, so that running them all also sends what the others wrote.
        Job("outbox", _send, timedelta(seconds=1), threads=2 + webhooks.SENDERS),
    )
}
