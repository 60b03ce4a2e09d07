"""The ledger agrees with itself."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import ColumnElement, Select, Text, case, func, literal, or_, select, union_all
from sqlalchemy.orm import Session

from app.audit.checks import Offenders, finding
from app.core.db.base import total
from app.core.schema import missing_triggers
from app.donations.models import DailyTotal
from app.ledger.accounts import CREATOR_PREFIX, Bucket
from app.ledger.models import Balance, Entry, Posting
from app.payments.models import Charge, Payment
from app.payments.queries import ANY_CREDIT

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


@finding("the totals of creator {} are off")
def public_totals_equal_their_postings() -> Offenders:
    earned = select(
        Entry.creator_id, (-Posting.amount_minor).label("net"), literal(0), literal(0)
    ).join(Posting)
    earned = earned.where(Entry.source.startswith("charge:"), OF_A_CREATOR)
    given = select(Payment.creator_id, literal(0), Charge.remaining_minor, literal(1)).join(
        Charge, ANY_CREDIT
    )
    given = given.where(Payment.purpose == "donation", Charge.remaining_minor > 0)
    return _differing_from_the_totals(earned, given)


@finding("the daily totals of creator {} are off")
def daily_totals_add_up_to_the_public_totals() -> Offenders:
    figures = (DailyTotal.earned_minor, DailyTotal.raised_minor, DailyTotal.donations)
    return _differing_from_the_totals(select(DailyTotal.creator_id, *figures))


def _differing_from_the_totals(*parts: Select[*tuple[Any, ...]]) -> Offenders:
    """Each part selects a creator, then what it adds to their earned, raised and count."""
    cached = select(
        Balance.creator_id, -Balance.earned_minor, -Balance.raised_minor, -Balance.donations
    )
    creator_id, *figures = union_all(*parts, cached).subquery().c
    differs = or_(*(total(each) != 0 for each in figures))
    return select(creator_id).group_by(creator_id).having(differs)


def account_of(bucket: Bucket) -> ColumnElement[str]:
    """The name in the ledger of this part of a Balance."""
    return literal(CREATOR_PREFIX).concat(Balance.creator_id.cast(Text)).concat(f":{bucket}")


def _is_in(bucket: Bucket) -> ColumnElement[bool]:
    return Posting.account.endswith(f":{bucket}")
