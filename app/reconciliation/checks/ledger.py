"""The ledger agrees with itself."""

from collections.abc import Iterator

from sqlalchemy import ColumnElement, Text, case, func, literal, or_, select, union_all
from sqlalchemy.orm import Session

from app.core.database import total
from app.core.schema import missing_triggers
from app.ledger.chart import CREATOR_PREFIX, Bucket
from app.ledger.models import Balance, Entry, Posting
from app.payments.models import Charge, Payment
from app.payments.records import ANY_CREDIT


def entries_sum_to_zero(session: Session) -> Iterator[str]:
    net = total(Posting.amount_minor)
    query = select(Entry.key, net).outerjoin(Posting).group_by(Entry.id)
    for key, net_minor in session.execute(query.having((net != 0) | (func.count(Posting.id) == 0))):
        yield f"entry {key} sums to {net_minor}" if net_minor else f"entry {key} has no postings"


def balances_equal_their_postings(session: Session) -> Iterator[str]:
    cached = (
        select(
            literal(CREATOR_PREFIX) + Balance.creator_id.cast(Text) + f":{bucket}",
            getattr(Balance, bucket.column) * -bucket.sign,
        )
        for bucket in Bucket
    )
    posted = select(Posting.account, Posting.amount_minor)
    both = union_all(posted.where(Posting.account.startswith(CREATOR_PREFIX)), *cached).subquery()
    gap = total(both.c.amount_minor)
    query = select(both.c.account, gap).group_by(both.c.account).having(gap != 0)
    for account, gap_minor in session.execute(query):
        yield f"{account} differs from its postings by {abs(gap_minor)}"


def no_creator_balance_is_negative(session: Session) -> Iterator[str]:
    for bucket in Bucket:
        amount = total(Posting.amount_minor) * bucket.sign
        query = select(Posting.account, amount).group_by(Posting.account).having(amount < 0)
        in_bucket = Posting.account.like(f"{CREATOR_PREFIX}%:{bucket}")
        for account, amount_minor in session.execute(query.where(in_bucket)):
            yield f"{account} is {amount_minor}"


def append_only_tables_are_protected(session: Session) -> Iterator[str]:
    for trigger in missing_triggers(session):
        yield f"trigger {trigger} is missing"


def no_creator_has_debt_beside_available_money(session: Session) -> Iterator[str]:
    def part(bucket: Bucket) -> ColumnElement[int]:
        own = Posting.account.like(f"{CREATOR_PREFIX}%:{bucket}")
        return total(case((own, Posting.amount_minor))) * bucket.sign

    query = select(Entry.creator_id).join(Posting).group_by(Entry.creator_id)
    for creator_id in session.scalars(
        query.having(part(Bucket.DEBT) > 0, part(Bucket.AVAILABLE) > 0)
    ):
        yield f"creator {creator_id} has both"


def public_totals_equal_their_postings(session: Session) -> Iterator[str]:
    earned = select(
        Entry.creator_id, (-Posting.amount_minor).label("net"), literal(0), literal(0)
    ).join(Posting)
    earned = earned.where(
        Entry.source.startswith("charge:"), Posting.account.startswith(CREATOR_PREFIX)
    )
    given = select(Payment.creator_id, literal(0), Charge.kept_minor, literal(1)).join(
        Charge, ANY_CREDIT
    )
    given = given.where(Payment.purpose == "donation", Charge.kept_minor > 0)
    cached = select(
        Balance.creator_id, -Balance.earned_minor, -Balance.raised_minor, -Balance.donations
    )
    creator_id, *figures = union_all(earned, given, cached).subquery().c
    query = (
        select(creator_id).group_by(creator_id).having(or_(*(total(each) != 0 for each in figures)))
    )
    for offender in session.scalars(query):
        yield f"the totals of creator {offender} are off"
