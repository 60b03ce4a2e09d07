"""The ledger agrees with what the gateways reported."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from sqlalchemy import (
    ColumnElement,
    Exists,
    Select,
    exists,
    literal,
    select,
    union,
    union_all,
)
from sqlalchemy.orm import Session

from app.audit.checks import Offenders, finding
from app.core.db.base import total
from app.core.db.pagination import BATCH_SIZE
from app.gateways.reports import ChargeStatus, RefundStatus
from app.ledger.accounts import CREATOR_PREFIX, cash
from app.ledger.models import Entry, Posting
from app.payments.models import Charge, Payment
from app.payments.queries import CREDITED_CHARGE, Reversal
from app.payments.reversals.models import Dispute, Refund
from app.payments.reversals.totals import add_up
from app.payments.review import ReviewItem, ReviewReason


def _in_review(reason: ReviewReason) -> Exists:
    return exists().where(ReviewItem.charge_id == Charge.id, ReviewItem.reason == reason)


TOUCHED = union(
    select(Refund.charge_id),
    select(Dispute.charge_id),
    select(Charge.id).where(Charge.reversed_minor + Charge.pending_reversal_minor != 0),
)
WITH_REVERSALS = select(Charge, _in_review(ReviewReason.REVERSAL_WITHDRAWN)).where(
    Charge.id.in_(TOUCHED)
)


@finding("{} is off by {} in {}*")
def each_paid_charge_is_booked_once() -> Offenders:
    """And nothing else is: an entry of an unpaid or unknown charge leaves a gap too."""

    def gaps(prefix: str, expected: ColumnElement[int]) -> Select[str, int, str]:
        posted = select(Entry.source, Posting.amount_minor).join(Posting)
        both = union_all(
            posted.where(Entry.source.startswith("charge:"), Posting.account.startswith(prefix)),
            select(Charge.source, -expected).where(Charge.status == ChargeStatus.PAID),
        ).subquery()
        gap = total(both.c.amount_minor)
        return select(both.c.source, gap, literal(prefix)).group_by(both.c.source).having(gap != 0)

    gone = (
        Charge.gateway_fee_minor + Charge.reversed_at_gateway_minor + Charge.refunded_manually_minor
    )
    return union_all(
        gaps(cash(""), Charge.amount_minor - gone),
        gaps(CREATOR_PREFIX, Charge.net_reversed_minor - Charge.net_minor),
    )


def reversals_equal_their_refunds_and_disputes(session: Session) -> Iterator[str]:
    """And never exceed the gross. Less than is booked needs a review item that says so."""
    touched = session.execute(WITH_REVERSALS, execution_options={"yield_per": BATCH_SIZE})
    for batch in touched.partitions():
        ids = [charge.id for charge, _ in batch]
        refunds, disputes = _by_charge(session, Refund, ids), _by_charge(session, Dispute, ids)
        for charge, is_in_review in batch:
            totals = add_up(charge.amount_minor, refunds[charge.id], disputes[charge.id])
            reversed_at_gateway_minor = max(
                totals.reversed_at_gateway_minor,
                charge.reversed_at_gateway_minor if is_in_review else 0,
            )
            reversed_minor = min(
                reversed_at_gateway_minor + totals.refunded_manually_minor, charge.amount_minor
            )
            pending_reversal_minor = min(
                totals.pending_reversal_minor, charge.amount_minor - reversed_minor
            )
            if (reversed_minor, pending_reversal_minor) != (
                charge.reversed_minor,
                charge.pending_reversal_minor,
            ):
                needed = f"{reversed_minor} reversed, {pending_reversal_minor} at stake"
                yield f"{charge.source} needs {needed}"


def _by_charge(
    session: Session, kind: type[Reversal], ids: Sequence[int]
) -> dict[int, list[Reversal]]:
    found = defaultdict(list)
    for row in session.scalars(select(kind).where(kind.charge_id.in_(ids))):
        found[row.charge_id].append(row)
    return found


@finding("payment {} disagrees with its charges")
def verified_payments_have_a_credited_charge() -> Offenders:
    return select(Payment.reference).where(Payment.verified != exists().where(CREDITED_CHARGE))


@finding("{} has had more refunded than was paid")
def refunds_never_exceed_the_gross() -> Offenders:
    """Unless the gateway really took more, and a review item says so."""
    finished = Refund.status == RefundStatus.FINISHED
    query = (
        select(Charge.source).join(Refund).where(finished, ~_in_review(ReviewReason.TAKEN_TWICE))
    )
    return query.group_by(Charge.id).having(total(Refund.amount_minor) > Charge.amount_minor)
