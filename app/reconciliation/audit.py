from itertools import islice

from sqlalchemy.orm import Session

from app.core.database import begin_snapshot
from app.reconciliation.checks import charges, commitments, ledger

FINDINGS_MAX = 50

CHECKS = (
    ledger.entries_sum_to_zero,
    ledger.balances_equal_their_postings,
    ledger.no_creator_balance_is_negative,
    ledger.append_only_tables_are_protected,
    commitments.held_money_equals_the_holds,
    commitments.reserved_money_equals_the_open_withdrawals,
    commitments.disputed_money_equals_the_open_refunds_and_disputes,
    charges.each_paid_charge_is_booked_once,
    charges.reversals_equal_their_refunds_and_disputes,
    charges.verified_payments_have_a_credited_charge,
)


def run_checks(session: Session) -> dict[str, list[str]]:
    """Each check's findings, with amounts in minor units. Safe while money is moving."""
    begin_snapshot(session)
    findings = {check.__name__: list(islice(check(session), FINDINGS_MAX)) for check in CHECKS}
    session.commit()
    return findings
