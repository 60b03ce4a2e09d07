"""Runs the checks, stores their result, and pauses payouts if one fails."""

from datetime import timedelta
from itertools import islice

from sqlalchemy import delete, func, select, update
from sqlalchemy.orm import Session

from app.audit.checks import FINDINGS_MAX, charges, commitments, donations, ledger, subscriptions
from app.audit.models import AuditRun
from app.core import clock
from app.core.db.base import begin_snapshot, insert_if_new
from app.core.job_runs import JobRun
from app.core.pauses import PAYOUTS, pause
from app.core.schema import SiteFact
from app.ledger.models import Entry
from app.ledger.totals import take_subtotal

STALE_AFTER = timedelta(hours=12)  # The job has then missed its turn.
QUICK_ENTRIES_MAX = 2000
ASKED = "audit_asked_at"

CHECKS = (
    ledger.entries_sum_to_zero,
    ledger.balances_equal_their_postings,
    ledger.no_creator_balance_is_negative,
    ledger.no_creator_has_debt_beside_available_money,
    donations.public_totals_equal_their_postings,
    donations.daily_totals_add_up_to_the_public_totals,
    donations.daily_gross_and_fees_equal_their_charges,
    ledger.append_only_tables_are_protected,
    commitments.held_money_equals_the_holds,
    commitments.reserved_money_equals_the_open_withdrawals,
    commitments.disputed_money_equals_the_open_refunds_and_disputes,
    charges.each_paid_charge_is_booked_once,
    charges.reversals_equal_their_refunds_and_disputes,
    charges.refunds_never_exceed_the_gross,
    charges.verified_payments_have_a_credited_charge,
    commitments.only_completed_withdrawals_have_left_cash,
    subscriptions.paid_until_follows_from_the_invoices,
    subscriptions.each_subscription_charge_bought_one_month,
)


def run_checks(session: Session) -> dict[str, list[str]]:
    """Each check's findings, with amounts in minor units. Safe while money is moving."""
    begin_snapshot(session)
    findings = {check.__name__: list(islice(check(session), FINDINGS_MAX)) for check in CHECKS}
    session.commit()
    return findings


def run_audit(session: Session) -> dict[str, list[str]]:
    """Keeps the result. If a check fails, no payout starts until an admin says so. Commits."""
    results = run_checks(session)
    failed = {name: findings for name, findings in results.items() if findings}
    session.add(AuditRun(findings=failed))
    session.execute(delete(SiteFact).where(SiteFact.name == ASKED))
    if failed:
        pause(session, PAYOUTS, "The ledger failed its audit.")
    session.commit()
    take_subtotal(session)
    return results


def ask_for_audit(session: Session) -> None:
    """A small ledger is audited at once. A large one takes minutes, so its job is made due.
    Commits."""
    if (session.scalar(select(func.max(Entry.id))) or 0) <= QUICK_ENTRIES_MAX:
        run_audit(session)
    elif not is_asked_for(session):
        insert_if_new(session, SiteFact, name=ASKED, value=clock.now().isoformat())
        due = update(JobRun).where(JobRun.name == "audit").values(next_run_at=clock.now())
        session.execute(due)
    session.commit()


def is_asked_for(session: Session) -> bool:
    return session.get(SiteFact, ASKED) is not None


def last_audit(session: Session) -> AuditRun | None:
    return session.scalar(select(AuditRun).order_by(AuditRun.id.desc()).limit(1))
