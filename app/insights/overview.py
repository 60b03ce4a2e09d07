"""What an admin sees first: the work that waits, and where the money stands."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, Row, case, func, select
from sqlalchemy.orm import Session

from app.core.database import total
from app.core.outbox import OutboxItem
from app.core.queue import QueueState
from app.gateways.reports import DisputeStatus
from app.ledger import chart
from app.ledger.models import Entry, Posting
from app.payments.confirmation import AWAITED
from app.payments.models import Payment
from app.payments.reversals.models import UNDER_WAY, Dispute, Refund
from app.payments.review import ReviewItem
from app.payments.signals import InboxItem
from app.payouts.models import OPEN, Withdrawal
from app.reconciliation import items
from app.reconciliation.bank.lines import UNEXPLAINED
from app.reconciliation.bank.models import Line


@dataclass(frozen=True)
class ToDo:
    payouts: int
    reviews: int
    claims: int
    disputes: int
    refunds: int
    differences: int
    bank_lines: int
    given_up: int


def to_do(session: Session) -> ToDo:
    def count(criterion: ColumnElement[bool]) -> int:
        return session.execute(select(func.count()).where(criterion)).scalar_one()

    return ToDo(
        payouts=count(Withdrawal.status.in_(OPEN)),
        reviews=count(ReviewItem.resolved_at.is_(None)),
        claims=count(AWAITED & Payment.claimed_at.is_not(None)),
        disputes=count(Dispute.status == DisputeStatus.OPEN),
        refunds=count(Refund.status.in_(UNDER_WAY)),
        differences=count(items.OPEN),
        bank_lines=count(Line.id.is_not(None) & UNEXPLAINED),
        given_up=sum(
            count(queue.state == QueueState.GIVEN_UP) for queue in (InboxItem, OutboxItem)
        ),
    )


def books(session: Session) -> dict[str, Counter[str]]:
    """By currency, the debits of `cash`, `creators`, `suspense` and `platform`."""
    group = case(
        (Posting.account.startswith(chart.cash("")), "cash"),
        (Posting.account.startswith(chart.CREATOR_PREFIX), "creators"),
        (Posting.account == chart.SUSPENSE, "suspense"),
        else_="platform",
    ).label("account_group")
    query = select(Entry.currency, group, total(Posting.amount_minor)).join(Posting)
    debits: dict[str, Counter[str]] = defaultdict(Counter)
    for currency, name, debit in session.execute(query.group_by(Entry.currency, group)):
        debits[currency][name] = debit
    return dict(sorted(debits.items()))


def cash_accounts(session: Session) -> Sequence[Row[str, str, int]]:
    keys = (Posting.account, Entry.currency)
    query = select(*keys, total(Posting.amount_minor)).join_from(Entry, Posting)
    query = query.where(Posting.account.startswith(chart.cash("")))
    return session.execute(query.group_by(*keys).order_by(*keys)).all()
