"""What an admin sees first: the work that waits, and where the money stands."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Row, func, select
from sqlalchemy.orm import Session

from app.core.outbox import OutboxItem
from app.core.queue import QueueState
from app.gateways.reports import DisputeStatus
from app.ledger import accounts, totals
from app.payments.admin.manual_payments import AWAITED
from app.payments.inbox_store import InboxItem
from app.payments.models import Payment
from app.payments.reversals.models import UNDER_WAY, Dispute, Refund
from app.payments.review import ReviewItem
from app.payouts.models import OPEN, Withdrawal
from app.reconciliation import discrepancies
from app.reconciliation.bank.lines import UNEXPLAINED
from app.reconciliation.bank.models import BankLine


@dataclass(frozen=True)
class PendingWork:
    payouts: int
    reviews: int
    claims: int
    disputes: int
    refunds: int
    differences: int  # These names are labels in the metrics, so they stay.
    bank_lines: int
    given_up: int


def pending_work(session: Session) -> PendingWork:
    def count(criterion: ColumnElement[bool]) -> int:
        return session.execute(select(func.count()).where(criterion)).scalar_one()

    return PendingWork(
        payouts=count(Withdrawal.status.in_(OPEN)),
        reviews=count(ReviewItem.resolved_at.is_(None)),
        claims=count(AWAITED & Payment.claimed_at.is_not(None)),
        disputes=count(Dispute.status == DisputeStatus.OPEN),
        refunds=count(Refund.status.in_(UNDER_WAY)),
        differences=count(discrepancies.OPEN),
        bank_lines=count(BankLine.id.is_not(None) & UNEXPLAINED),
        given_up=sum(
            count(queue.state == QueueState.GIVEN_UP) for queue in (InboxItem, OutboxItem)
        ),
    )


def books(session: Session) -> dict[str, Counter[str]]:
    """By currency, the debits of `cash`, `creators`, `suspense` and `platform`."""
    groups = {"cash": "cash", "creator": "creators", accounts.SUSPENSE: "suspense"}
    debits: dict[str, Counter[str]] = defaultdict(Counter)
    for account, currency, debit in totals.debits(session):
        debits[currency][groups.get(account.partition(":")[0], "platform")] += debit
    return dict(sorted(debits.items()))


def cash_accounts(session: Session) -> Sequence[Row[str, str, int]]:
    return [row for row in totals.debits(session) if row.account.startswith(accounts.cash(""))]
