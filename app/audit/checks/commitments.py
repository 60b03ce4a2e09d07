"""Money that is set aside equals the records that set it aside."""

from sqlalchemy import Select, literal, select, union_all

from app.audit.checks import Offenders, finding
from app.audit.checks.ledger import account_of
from app.core.db.base import total
from app.ledger.accounts import Bucket, cash
from app.ledger.models import Balance, Entry, Hold, Posting
from app.payments.models import Charge
from app.payouts.models import OPEN, Withdrawal, WithdrawalStatus

DIFFERS = "{} is {}, but should be {}"
OWN_EARNINGS = Hold.creator_id == Balance.creator_id


@finding(DIFFERS)
def held_money_equals_the_holds() -> Offenders:
    return _differing(Bucket.HELD, select(total(Hold.held_minor)).where(OWN_EARNINGS))


@finding(DIFFERS)
def disputed_money_equals_the_open_refunds_and_disputes() -> Offenders:
    """At most: what the creator had already withdrawn could not be frozen."""
    frozen = select(total(Hold.frozen_minor)).where(OWN_EARNINGS)
    beyond = select(
        literal("the frozen part of ") + Hold.source,
        Hold.frozen_minor,
        Charge.pending_reversal_minor,
    ).join(Charge, Hold.source == Charge.source)
    beyond = beyond.where(Hold.frozen_minor > 0, Hold.frozen_minor > Charge.pending_reversal_minor)
    return union_all(_differing(Bucket.DISPUTED, frozen), beyond)


@finding(DIFFERS)
def reserved_money_equals_the_open_withdrawals() -> Offenders:
    reserved = select(total(Withdrawal.amount_minor)).where(
        Withdrawal.creator_id == Balance.creator_id, Withdrawal.status.in_(OPEN)
    )
    return _differing(Bucket.RESERVED, reserved)


def _differing(bucket: Bucket, sum_of_records: Select[int]) -> Select[str, int, int]:
    actual, expected = getattr(Balance, bucket.column), sum_of_records.scalar_subquery()
    return select(account_of(bucket), actual, expected).where(actual != expected)


@finding("withdrawal {} is off by {}")
def only_completed_withdrawals_have_left_cash() -> Offenders:
    posted = select(Entry.reference, Posting.amount_minor).join(Posting)
    posted = posted.where(
        Entry.kind.startswith("withdrawal_"), Posting.account.startswith(cash(""))
    )
    completed = select(Withdrawal.reference, Withdrawal.amount_minor)
    both = union_all(
        posted, completed.where(Withdrawal.status == WithdrawalStatus.COMPLETED)
    ).subquery()
    gap = total(both.c.amount_minor)
    return select(both.c.reference, gap).group_by(both.c.reference).having(gap != 0)
