"""The ledger agrees with what the gateways reported."""

from collections.abc import Iterator

from sqlalchemy import exists, select, union, union_all
from sqlalchemy.orm import Session

from app.core.database import total
from app.gateways.reports import ChargeStatus, RefundStatus
from app.ledger.chart import CREATOR_PREFIX
from app.ledger.models import Entry, Posting
from app.payments.models import Charge, Payment
from app.payments.records import CREDITED_CHARGE
from app.payments.reversals.losses import add_up
from app.payments.reversals.models import Dispute, Refund
from app.payments.reversals.records import of_charge
from app.payments.review import Doubt, ReviewItem


def each_paid_charge_is_booked_once(session: Session) -> Iterator[str]:
    """And nothing else is: an entry of an unpaid or unknown charge leaves a gap too."""
    expectations = {
        "cash:": Charge.amount_minor
        - Charge.gateway_fee_minor
        - Charge.taken_minor
        - Charge.repaid_minor,
        CREATOR_PREFIX: Charge.net_reversed_minor - Charge.net_minor,
    }
    for prefix, expected in expectations.items():
        posted = select(Entry.source, Posting.amount_minor).join(Posting)
        both = union_all(
            posted.where(Entry.source.startswith("charge:"), Posting.account.startswith(prefix)),
            select(Charge.source, -expected).where(Charge.status == ChargeStatus.PAID),
        ).subquery()
        gap = total(both.c.amount_minor)
        query = select(both.c.source, gap).group_by(both.c.source).having(gap != 0)
        for source, gap_minor in session.execute(query):
            yield f"{source} is off by {gap_minor} in {prefix}*"


def reversals_equal_their_refunds_and_disputes(session: Session) -> Iterator[str]:
    """And never exceed the gross. Less than is booked needs a review item that says so."""
    touched = union(
        select(Refund.charge_id),
        select(Dispute.charge_id),
        select(Charge.id).where(Charge.reversed_minor + Charge.at_stake_minor != 0),
    )
    doubted = exists().where(
        ReviewItem.charge_id == Charge.id, ReviewItem.doubt == Doubt.REVERSAL_WITHDRAWN
    )
    for charge, is_doubted in session.execute(
        select(Charge, doubted).where(Charge.id.in_(touched))
    ):
        refunds, disputes = of_charge(session, Refund, charge), of_charge(session, Dispute, charge)
        losses = add_up(charge.amount_minor, refunds, disputes)
        taken_minor = max(losses.taken_minor, charge.taken_minor if is_doubted else 0)
        reversed_minor = min(taken_minor + losses.repaid_minor, charge.amount_minor)
        at_stake_minor = min(losses.at_stake_minor, charge.amount_minor - reversed_minor)
        if (reversed_minor, at_stake_minor) != (charge.reversed_minor, charge.at_stake_minor):
            yield f"{charge.source} needs {reversed_minor} reversed, {at_stake_minor} at stake"


def verified_payments_have_a_credited_charge(session: Session) -> Iterator[str]:
    query = select(Payment.reference).where(Payment.verified != exists().where(CREDITED_CHARGE))
    for reference in session.scalars(query):
        yield f"payment {reference} disagrees with its charges"


def refunds_never_exceed_the_gross(session: Session) -> Iterator[str]:
    """Unless the gateway really took more, and a review item says so."""
    doubted = exists().where(
        ReviewItem.charge_id == Charge.id, ReviewItem.doubt == Doubt.TAKEN_TWICE
    )
    query = (
        select(Charge.source).join(Refund).where(Refund.status == RefundStatus.FINISHED, ~doubted)
    )
    for source in session.scalars(
        query.group_by(Charge.id).having(total(Refund.amount_minor) > Charge.amount_minor)
    ):
        yield f"{source} has had more refunded than was paid"
