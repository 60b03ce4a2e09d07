"""Money that is set aside equals the records that set it aside."""

from collections.abc import Iterator

from sqlalchemy import ScalarSelect, select, union_all
from sqlalchemy.orm import Session

from app.core.database import total
from app.ledger.chart import Bucket, cash
from app.ledger.models import Balance, Earning, Entry, Posting
from app.payments.models import Charge
from app.payouts.models import OPEN, Withdrawal, WithdrawalStatus


def held_money_equals_the_holds(session: Session) -> Iterator[str]:
    holds = select(total(Earning.held_minor)).where(Earning.creator_id == Balance.creator_id)
    return _differences(session, Bucket.HELD, holds.scalar_subquery())


def disputed_money_equals_the_open_refunds_and_disputes(session: Session) -> Iterator[str]:
    """At most: what the creator had already withdrawn could not be frozen."""
    frozen = select(total(Earning.frozen_minor)).where(Earning.creator_id == Balance.creator_id)
    yield from _differences(session, Bucket.DISPUTED, frozen.scalar_subquery())
    query = select(Earning.source).join(Charge, Earning.source == Charge.source)
    for source in session.scalars(query.where(Earning.frozen_minor > Charge.at_stake_minor)):
        yield f"{source} has more frozen than is at stake"


def reserved_money_equals_the_open_withdrawals(session: Session) -> Iterator[str]:
    reserved = select(total(Withdrawal.amount_minor)).where(
        Withdrawal.creator_id == Balance.creator_id, Withdrawal.status.in_(OPEN)
    )
    return _differences(session, Bucket.RESERVED, reserved.scalar_subquery())


def _differences(session: Session, bucket: Bucket, expected: ScalarSelect[int]) -> Iterator[str]:
    actual = getattr(Balance, bucket.column)
    query = select(Balance.creator_id, actual, expected).where(actual != expected)
    for creator_id, actual_minor, expected_minor in session.execute(query):
        yield f"{bucket.account(creator_id)} is {actual_minor}, but should be {expected_minor}"


def only_completed_withdrawals_have_left_cash(session: Session) -> Iterator[str]:
    posted = select(Entry.reference, Posting.amount_minor).join(Posting)
    posted = posted.where(
        Entry.kind.startswith("withdrawal_"), Posting.account.startswith(cash(""))
    )
    completed = select(Withdrawal.reference, Withdrawal.amount_minor)
    both = union_all(
        posted, completed.where(Withdrawal.status == WithdrawalStatus.COMPLETED)
    ).subquery()
    gap = total(both.c.amount_minor)
    query = select(both.c.reference, gap).group_by(both.c.reference).having(gap != 0)
    for reference, gap_minor in session.execute(query):
        yield f"withdrawal {reference} is off by {gap_minor}"
