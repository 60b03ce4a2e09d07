"""The ledger agrees with itself."""

from collections.abc import Iterator

from sqlalchemy import ColumnElement, Text, case, func, literal, select, union_all
from sqlalchemy.orm import Session

from app.audit.checks import Offenders, finding
from app.core.db.base import total
from app.core.schema import missing_triggers
from app.ledger.accounts import CREATOR_PREFIX, Bucket
from app.ledger.models import Balance, Entry, Posting

OF_A_CREATOR = Posting.account.startswith(CREATOR_PREFIX)


@finding("entry {} sums to {} over {} postings")
def entries_sum_to_zero() -> Offenders:
    net, count = total(Posting.amount_minor), func.count(Posting.id)
    query = select(Entry.key, net, count).outerjoin(Posting).group_by(Entry.id)
    return query.having((net != 0) | (count == 0))


@finding("{} differs from its postings by {}")
def balances_equal_their_postings() -> Offenders:
    cached = (
        select(account_of(bucket), getattr(Balance, bucket.column) * -bucket.sign)
        for bucket in Bucket
    )
    posted = select(Posting.account, Posting.amount_minor).where(OF_A_CREATOR)
    both = union_all(posted, *cached).subquery()
    gap = total(both.c.amount_minor)
    return select(both.c.account, func.abs(gap)).group_by(both.c.account).having(gap != 0)


@finding("{} is {}")
def no_creator_balance_is_negative() -> Offenders:
    amount = total(case(*((_is_in(each), Posting.amount_minor * each.sign) for each in Bucket)))
    query = select(Posting.account, amount).where(OF_A_CREATOR)
    return query.group_by(Posting.account).having(amount < 0)


def append_only_tables_are_protected(session: Session) -> Iterator[str]:
    for trigger in missing_triggers(session):
        yield f"trigger {trigger} is missing"


@finding("creator {} has both")
def no_creator_has_debt_beside_available_money() -> Offenders:
    def part(bucket: Bucket) -> ColumnElement[int]:
        return total(case((_is_in(bucket), Posting.amount_minor))) * bucket.sign

    query = select(Entry.creator_id).join(Posting).where(OF_A_CREATOR).group_by(Entry.creator_id)
    return query.having(part(Bucket.DEBT) > 0, part(Bucket.AVAILABLE) > 0)


def account_of(bucket: Bucket) -> ColumnElement[str]:
    """The name in the ledger of this part of a Balance."""
    return literal(CREATOR_PREFIX).concat(Balance.creator_id.cast(Text)).concat(f":{bucket}")


def _is_in(bucket: Bucket) -> ColumnElement[bool]:
    return Posting.account.endswith(f":{bucket}")
