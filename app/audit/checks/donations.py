"""The totals that pages show of donations agree with the ledger."""

from typing import Any

from sqlalchemy import Select, literal, or_, select, union_all

from app.audit.checks import Offenders, finding
from app.audit.checks.ledger import OF_A_CREATOR
from app.core.db.base import total
from app.donations.models import DailyTotal
from app.donations.purpose import DONATION
from app.ledger.models import Balance, Entry, Posting
from app.payments.models import Charge, Payment
from app.payments.queries import ANY_CREDIT


@finding("the totals of creator {} are off")
def public_totals_equal_their_postings() -> Offenders:
    is_donation, zero = Payment.purpose == DONATION.name, literal(0)
    earned = select(Entry.creator_id, (-Posting.amount_minor).label("net"), zero, zero)
    earned = earned.join(Posting).join(Payment, Payment.reference == Entry.reference)
    earned = earned.where(is_donation, Entry.source.startswith("charge:"), OF_A_CREATOR)
    given = select(Payment.creator_id, zero, Charge.remaining_minor, literal(1))
    given = given.join(Charge, ANY_CREDIT).where(is_donation, Charge.remaining_minor > 0)
    return _differing_from_the_totals(earned, given)


@finding("the daily totals of creator {} are off")
def daily_totals_add_up_to_the_public_totals() -> Offenders:
    figures = (DailyTotal.earned_minor, DailyTotal.raised_minor, DailyTotal.donations)
    return _differing_from_the_totals(select(DailyTotal.creator_id, *figures))


@finding("the gross or fee totals of creator {} are off")
def daily_gross_and_fees_equal_their_charges() -> Offenders:
    charged = select(Payment.creator_id, Charge.amount_minor, Charge.share_remaining_minor)
    charged = charged.join(Charge, ANY_CREDIT).where(Payment.purpose == DONATION.name)
    kept = select(DailyTotal.creator_id, -DailyTotal.gross_minor, -DailyTotal.platform_fee_minor)
    return _not_cancelling_out(charged, kept)


def _differing_from_the_totals(*parts: Select[*tuple[Any, ...]]) -> Offenders:
    """Each part selects a creator, then what it adds to their earned, raised and count."""
    cached = select(
        Balance.creator_id, -Balance.earned_minor, -Balance.raised_minor, -Balance.donations
    )
    return _not_cancelling_out(*parts, cached)


def _not_cancelling_out(*parts: Select[*tuple[Any, ...]]) -> Offenders:
    creator_id, *figures = union_all(*parts).subquery().c
    differs = or_(*(total(each) != 0 for each in figures))
    return select(creator_id).group_by(creator_id).having(differs)
