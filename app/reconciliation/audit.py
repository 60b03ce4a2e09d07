from itertools import islice

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.database import begin_snapshot
from app.core.pauses import PAYOUTS, pause
from app.ledger.totals import take_subtotal
from app.reconciliation.checks import FINDINGS_MAX, charges, commitments, ledger, subscriptions
from app.reconciliation.models import AuditRun

CHECKS = (
    ledger.entries_sum_to_zero,
    ledger.balances_equal_their_postings,
    ledger.no_creator_balance_is_negative,
    ledger.no_creator_has_debt_beside_available_money,
    ledger.public_totals_equal_their_postings,
    ledger.daily_totals_add_up_to_the_public_totals,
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
    if failed:
        pause(session, PAYOUTS, "The ledger failed its audit.")
    session.commit()
    take_subtotal(session)
    return results


def last_audit(session: Session) -> AuditRun | None:
    return session.scalar(select(AuditRun).order_by(AuditRun.id.desc()).limit(1))
