"""The list of background jobs, and how often each runs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from sqlalchemy.orm import Session

from app.audit.auditor import run_audit
from app.core import stash
from app.donations import pledges
from app.donations.recount import recount_due
from app.jobs.lane_groups import CREATOR, GATEWAY, MAIL
from app.jobs.lanes import LaneGroup
from app.ledger.earnings import release_due
from app.monitoring.alerts import raise_alerts
from app.operations.encrypted_columns import reencrypt_all
from app.payments.context import Context
from app.payments.polling import poll
from app.payouts import banks
from app.payouts.transfers import sending
from app.privacy import new_email, retention
from app.reconciliation import runs
from app.reconciliation.bank import uploads
from app.renewals import schedule
from app.subscriptions import lifecycle
from app.trials import running as trials


@dataclass(frozen=True)
class Job:
    """`work` yields after each committed step, can run twice, and catches up after downtime.

    One process at a time does it. The queued work for `lane_groups` is shared by all.
    """

    name: str
    work: Callable[[Session, Context], Iterator[None]] | None
    every: timedelta
    lane_groups: Sequence[LaneGroup] = ()


def _do_requests(session: Session, context: Context) -> Iterator[None]:
    yield from trials.advance_due(session, context)
    yield from uploads.read_waiting(session, context)
    yield from runs.requested(session, context)


def _retain(session: Session, context: Context) -> Iterator[None]:
    yield from retention.tidy(session)
    yield from reencrypt_all(session, context)


def _audit(session: Session, _context: Context) -> Iterator[None]:
    run_audit(session)
    yield


JOBS = {
    job.name: job
    for job in (
        Job("inbox", None, timedelta(seconds=0.25), [GATEWAY]),
        Job("poll", poll, timedelta(seconds=10), [GATEWAY]),
        Job("release", lambda session, _: release_due(session), timedelta(minutes=1)),
        Job("payouts", sending.ask_about_all, timedelta(seconds=15)),
        Job("banks", banks.refresh_lists, timedelta(minutes=10)),
        Job("subscriptions", partial(schedule.run, lifecycle.RULES), timedelta(minutes=1)),
        Job("pledges", partial(schedule.run, pledges.RULES), timedelta(minutes=1)),
        Job("recount", lambda session, _: recount_due(session), timedelta(minutes=1)),
        Job(
            "email_changes",
            lambda session, _: new_email.carry_out_due(session),
            timedelta(minutes=1),
        ),
        Job("requests", _do_requests, timedelta(seconds=2)),
        Job("reconcile", runs.daily, timedelta(days=1)),
        Job("audit", _audit, timedelta(hours=6)),
        Job("retention", _retain, timedelta(days=1)),
        Job("stash", lambda session, _: stash.drop_expired(session), timedelta(minutes=1)),
        Job("alerts", lambda session, _: raise_alerts(session), timedelta(minutes=1)),
        # Last, so that running them all also sends what the others wrote.
        Job("outbox", None, timedelta(seconds=1), [CREATOR, MAIL]),
    )
}
