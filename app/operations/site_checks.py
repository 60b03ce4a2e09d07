"""The go-live checks that read the database. They change nothing."""

import sqlite3
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from app.accounts.models import User
from app.core import clock
from app.core.db import sqlite
from app.core.db.base import is_sqlite
from app.core.job_runs import job_runs
from app.core.policy import load_policy
from app.gateways.capabilities import ManualGateway, SupportsRefunds
from app.gateways.interface import AnyGateway
from app.gateways.reports import RefundStatus
from app.operations.check_results import CheckOutcome, CheckResult, judge
from app.operations.log_output import logs_are_off
from app.operations.site_kind import idle_jobs
from app.payments.inbox_store import InboxItem
from app.payments.models import Charge, Payment, PaymentEvent
from app.payments.reversals.models import Origin, Refund
from app.payments.timeline import Source

JOB_PATIENCE = timedelta(minutes=5)
WEBHOOK_PATIENCE = timedelta(hours=1)


def site_checks(session: Session, job_periods: Mapping[str, timedelta]) -> Iterator[CheckResult]:
    policy = load_policy(session)
    solo, idle = policy.is_solo, idle_jobs(policy)
    periods = {name: period for name, period in job_periods.items() if name not in idle}
    yield judge("jobs running", _late_jobs(session, periods))
    lost = "Standard error, where the logs go, was closed or sent to /dev/null at the last start."
    yield judge("logs on", lost if logs_are_off(session) else "")
    guarded = select(User.id).where(User.is_admin, User.encrypted_totp_secret.is_not(None))
    unguarded = f"{'You have not' if solo else 'No admin has'} switched two-factor login on."
    yield judge("admin with two factors", "" if _any(session, guarded) else unguarded)
    if is_sqlite(session) and sqlite.has_wal_reset_bug():
        yield CheckResult(
            "SQLite release",
            CheckOutcome.WARNING,
            f"SQLite {sqlite3.sqlite_version} has the WAL-reset bug, which can, rarely, corrupt "
            "the database (sqlite.org/wal.html). Run Tipjar on a Python that has SQLite 3.51.3 or "
            "later, 3.50.7 or 3.44.6, or move to PostgreSQL. Until then, back up often.",
        )


def gateway_checks(session: Session, kind: type[AnyGateway], live: bool) -> Iterator[CheckResult]:
    if issubclass(kind, ManualGateway) and load_policy(session).is_solo:
        return  # It has no webhook, and its owner refunds from their own bank.
    passed = "" if live else "In sandbox mode, which proves nothing of live payments."
    checks = {} if issubclass(kind, ManualGateway) else {"webhook": _webhook}
    for name, check in (checks | {"refund": _refund}).items():
        outcome, problem = check(session, kind)
        yield CheckResult(f"{kind.name} {name}", outcome, problem or passed)


def _late_jobs(session: Session, periods: Mapping[str, timedelta]) -> str:
    runs = [run for run in job_runs(session) if run.name in periods]
    ended = {run.name: run.last_run_at for run in runs}
    late = [
        name
        for name, period in periods.items()
        if not (last := ended.get(name)) or last + period + JOB_PATIENCE < clock.now()
    ]
    advice = "Start `tipjar serve` or `tipjar worker`, or see why they fail in its logs."
    if ahead := [run.name for run in runs if run.ran_in_the_future]:
        return f"Last ran in the future: {', '.join(ahead)}. Check this machine's clock. {advice}"
    return f"Overdue: {', '.join(late)}. {advice}" if late else ""


def _webhook(session: Session, kind: type[AnyGateway]) -> tuple[CheckOutcome, str]:
    """An unsigned webhook counts once a lookup has shown its payment as paid."""
    signed = select(InboxItem.id).where(InboxItem.gateway == kind.name, InboxItem.signed)
    paid = (
        select(PaymentEvent.id).join(Payment).where(Payment.gateway == kind.name, Payment.verified)
    )
    if _any(session, signed.where(InboxItem.source == Source.WEBHOOK)) or _any(
        session, paid.where(PaymentEvent.source == Source.WEBHOOK)
    ):
        return CheckOutcome.OK, ""
    found_otherwise = paid.where(
        PaymentEvent.source.in_([Source.RETURN, Source.POLL, Source.TRIAL])
    )
    if _any(session, found_otherwise.where(Payment.paid_at < clock.now() - WEBHOOK_PATIENCE)):
        return CheckOutcome.FAILED, (
            "Payments have succeeded, but no webhook has been accepted. Check its address, secret "
            "and allow-list. Admin → Health counts those that were refused."
        )
    return CheckOutcome.NOT_YET, f"Run `tipjar gateway trial {kind.name}`."


def _refund(session: Session, kind: type[AnyGateway]) -> tuple[CheckOutcome, str]:
    refunds = select(Refund.id).join(Charge).where(Charge.gateway == kind.name)
    if issubclass(kind, SupportsRefunds):  # One made elsewhere says nothing about our call.
        refunds = refunds.where(Refund.origin == Origin.ADMIN)
    if _any(session, refunds.where(Refund.status == RefundStatus.FINISHED)):
        return CheckOutcome.OK, ""
    if _any(session, refunds.where(Refund.status == RefundStatus.FAILED)):
        return (
            CheckOutcome.FAILED,
            "A refund has failed, and none has succeeded. See Admin → Review.",
        )
    return CheckOutcome.NOT_YET, "Refund a real payment from its page in the admin area."


def _any(session: Session, query: Select[Any]) -> bool:
    return session.scalar(query.limit(1)) is not None
