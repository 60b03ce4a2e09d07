"""What is worth an alert. Each finder gives a count by subject, once it reaches its threshold."""

from collections import Counter
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, Select, func, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.audit.auditor import last_audit
from app.core import clock
from app.core import policy as rules
from app.core.currencies import CURRENCIES
from app.core.db.base import total
from app.core.i18n import translatable as _
from app.core.job_runs import stalled_jobs
from app.core.outbox import OutboxItem
from app.core.policy import Policy
from app.core.queue import QueueState
from app.donations.purpose import DONATION
from app.gateways.interface import Topic
from app.gateways.registry import GATEWAYS
from app.gateways.reports import DisputeStatus
from app.payments.inbox_store import DroppedSignals, InboxItem
from app.payments.models import LOOKUP_FAILED, Charge, Payment, PaymentEvent, PaymentStatus
from app.payments.queries import ANY_CREDIT
from app.payments.reversals.models import Dispute
from app.payments.review import ReviewItem
from app.reconciliation import runs
from app.reconciliation.discrepancies import OPEN
from app.reconciliation.models import Discrepancy, DiscrepancyKind, RunState

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
LISTING_FAILURES_MAX = 12  # About half an hour's.
Found = dict[str, int]
MADE_HERE = Payment.gateway.in_(GATEWAYS)  # Imported history is no news.
DISPUTE_REMINDER = 2 * DAY  # Before its deadline.
DISPUTED = (
    select(Payment.reference)
    .join_from(Payment, Charge)
    .join(Dispute, Dispute.charge_id == Charge.id)
    .where(Dispute.status == DisputeStatus.OPEN, MADE_HERE)
)


def _counts(session: Session, query: Select[*tuple[Any, ...]], least: int = 1) -> Found:
    """The query selects the subject, then how many."""
    rows = session.execute(query.group_by(query.selected_columns[0]))
    return {subject: count for subject, count in rows if count >= least}


def bad_signatures(session: Session, policy: Policy) -> Found:
    query = select(DroppedSignals.gateway, total(DroppedSignals.count)).where(
        DroppedSignals.reason == "bad signature", DroppedSignals.hour > clock.now() - 2 * HOUR
    )
    return _counts(session, query, policy[rules.ALERT_BAD_SIGNATURES])


def failed_lookups(session: Session, policy: Policy) -> Found:
    query = select(Payment.gateway, func.count()).join(PaymentEvent)
    query = query.where(
        PaymentEvent.kind == LOOKUP_FAILED, PaymentEvent.created_at > clock.now() - HOUR
    )
    unread = select(InboxItem.gateway, func.max(InboxItem.attempts)).where(
        InboxItem.state == QueueState.WAITING, InboxItem.topic == Topic.LISTING
    )
    lists = _counts(session, unread, LISTING_FAILURES_MAX)
    return lists | _counts(session, query, policy[rules.ALERT_FAILED_LOOKUPS])


def mismatches(session: Session, _policy: Policy) -> Found:
    query = select(Payment.gateway, func.count()).join(ReviewItem)
    return _counts(session, query.where(ReviewItem.resolved_at.is_(None)))


def open_discrepancies(session: Session, _policy: Policy) -> Found:
    return _counts(
        session,
        select(Discrepancy.gateway, func.count()).where(
            OPEN, Discrepancy.kind != DiscrepancyKind.ORPHAN
        ),
    )


def unfinished_runs(session: Session, _policy: Policy) -> Found:
    return {
        gateway: 1
        for gateway, run in runs.latest(session).items()
        if run.state == RunState.INCOMPLETE and (run.ended_at or run.created_at < clock.now() - DAY)
    }


def orphans(session: Session, _policy: Policy) -> Found:
    listed = _counts(
        session,
        select(Discrepancy.gateway, func.count()).where(
            OPEN, Discrepancy.kind == DiscrepancyKind.ORPHAN
        ),
    )
    unmatched = select(InboxItem.gateway, func.count()).where(InboxItem.payment_id.is_(None))
    signed = _counts(session, unmatched.where(InboxItem.state == QueueState.GIVEN_UP))
    return {name: listed.get(name, 0) + signed.get(name, 0) for name in listed | signed}


def failed_audit(session: Session, _policy: Policy) -> Found:
    audit = last_audit(session)
    return {"": len(audit.findings)} if audit and audit.findings else {}


def given_up(session: Session, _policy: Policy) -> Found:
    stuck = {
        "inbox": (InboxItem.state == QueueState.GIVEN_UP) & InboxItem.payment_id.is_not(None),
        "outbox": OutboxItem.state == QueueState.GIVEN_UP,
    }
    return {name: count for name, where in stuck.items() if (count := _count(session, where))}


def stopped_jobs(session: Session, policy: Policy) -> Found:
    names = stalled_jobs(session, timedelta(minutes=policy[rules.ALERT_JOB_MINUTES]))
    return {name: 1 for name in names if name != "alerts"}  # This is that job, running.


def large_donations(session: Session, policy: Policy) -> Found:
    found: Found = {}
    query = (
        select(Creator.handle, func.count()).join_from(Payment, Creator).join(Charge, ANY_CREDIT)
    )
    query = query.where(
        Payment.purpose == DONATION.name, Charge.paid_at > clock.now() - DAY, MADE_HERE
    )
    for currency in CURRENCIES:
        rule = rules.LARGE_DONATION[currency]
        large = (Charge.currency == currency) & (Charge.amount_minor >= policy[rule])
        found |= _counts(session, query.where(large)) if policy[rule] else {}
    return found


def open_disputes(session: Session, _policy: Policy) -> Found:
    return _counts(session, DISPUTED.add_columns(func.count()))


def disputes_nearly_due(session: Session, _policy: Policy) -> Found:
    """Some gateways allow only hours, so it is at half time at the earliest."""
    dated = DISPUTED.add_columns(Dispute.created_at, Dispute.due_at)
    return Counter(
        reference
        for reference, heard_at, due_at in session.execute(dated)
        if due_at and due_at - clock.now() <= min(DISPUTE_REMINDER, (due_at - heard_at) / 2)
    )


def _spike(happened: ColumnElement[bool]) -> Callable[[Session, Policy], Found]:
    def find(session: Session, policy: Policy) -> Found:
        hour_ago = clock.now() - HOUR
        now = _count(session, happened & MADE_HERE & (Payment.created_at > hour_ago))
        if now < policy[rules.ALERT_SPIKE_MINIMUM]:
            return {}
        day_before = _count(
            session, happened & Payment.created_at.between(hour_ago - DAY, hour_ago)
        )
        return {"": now} if now * 24 >= day_before * policy[rules.ALERT_SPIKE_FACTOR] else {}

    return find


def _count(session: Session, where: ColumnElement[bool]) -> int:
    return session.execute(select(func.count()).where(where)).scalar_one()


ALERT_RULES: Mapping[str, Callable[[Session, Policy], Found]] = {
    "bad_signatures": bad_signatures,
    "failed_lookups": failed_lookups,
    "mismatches": mismatches,
    "differences": open_discrepancies,
    "unfinished_run": unfinished_runs,
    "orphans": orphans,
    "failed_audit": failed_audit,
    "given_up": given_up,
    "stopped_job": stopped_jobs,
    "large_donation": large_donations,
    "dispute": open_disputes,
    "dispute_due": disputes_nearly_due,
    "donation_spike": _spike(Payment.verified & (Payment.purpose == DONATION.name)),
    "failure_spike": _spike(Payment.status == PaymentStatus.FAILED),
}
# Each one's words, and the page that says more.
NOTICES: Mapping[str, tuple[str, str]] = {
    "bad_signatures": (_("Webhooks are failing their signature check"), "/admin/monitoring"),
    "failed_lookups": (_("Payments cannot be verified with the gateway"), "/admin/queues/inbox"),
    "mismatches": (_("Payments do not match what the gateway says"), "/admin/review"),
    "differences": (_("Reconciliation found discrepancies"), "/admin/reconciliation"),
    "unfinished_run": (_("Reconciliation could not finish"), "/admin/reconciliation"),
    "orphans": (_("The gateway tells of money that matches no payment"), "/admin/reconciliation"),
    "failed_audit": (_("The ledger failed its audit"), "/admin/reconciliation"),
    "given_up": (_("Background work was given up"), "/admin/queues/inbox"),
    "stopped_job": (_("A job has stopped running"), "/admin/monitoring"),
    "large_donation": (_("A large donation came"), "/admin/payments?status=succeeded"),
    "dispute": (_("A payment is disputed"), "/admin/payments/{subject}"),
    "dispute_due": (_("A dispute is due soon"), "/admin/payments/{subject}"),
    "donation_spike": (
        _("Far more donations than usual came in the last hour"),
        "/admin/monitoring",
    ),
    "failure_spike": (
        _("Far more payments than usual failed in the last hour"),
        "/admin/monitoring",
    ),
}
