"""The ledger agrees with what the gateways reported."""

from collections.abc import Iterator

from sqlalchemy import Text, exists, literal, select, union_all
from sqlalchemy.orm import Session

from app.core.database import total
from app.gateways.interface import ChargeStatus
from app.ledger.chart import CREATOR_PREFIX
from app.ledger.models import Entry, Posting
from app.payments.models import Charge, Payment
from app.payments.records import CREDITED_CHARGE

SOURCE = literal("charge:") + Charge.id.cast(Text)


def each_paid_charge_is_booked_once(session: Session) -> Iterator[str]:
    """And nothing else is: an entry of an unpaid or unknown charge leaves a gap too."""
    expectations = {
        "cash:": Charge.amount_minor - Charge.gateway_fee_minor,
        CREATOR_PREFIX: -Charge.net_minor,
    }
    for prefix, expected in expectations.items():
        posted = select(Entry.source, Posting.amount_minor).join(Posting)
        both = union_all(
            posted.where(Entry.source.startswith("charge:"), Posting.account.startswith(prefix)),
            select(SOURCE, -expected).where(Charge.status == ChargeStatus.PAID),
        ).subquery()
        gap = total(both.c.amount_minor)
        query = select(both.c.source, gap).group_by(both.c.source).having(gap != 0)
        for source, gap_minor in session.execute(query):
            yield f"{source} is off by {gap_minor} in {prefix}*"


def verified_payments_have_a_credited_charge(session: Session) -> Iterator[str]:
    query = select(Payment.reference).where(Payment.verified != exists().where(CREDITED_CHARGE))
    for reference in session.scalars(query):
        yield f"payment {reference} disagrees with its charges"
