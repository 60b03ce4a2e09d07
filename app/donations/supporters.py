"""A creator's view of who gives, and of what they have earned."""

import enum
from collections import Counter
from datetime import date
from typing import Any

from sqlalchemy import Select, case, func, select
from sqlalchemy.orm import Session

from app.donations.models import DailyTotal, DonationDetails, Supporter
from app.donations.queries import DONOR, DONOR_EMAIL, ITS_DONATION
from app.payments.models import Payer, Payment
from app.renewals.models import Renewal


class SupporterKind(enum.StrEnum):
    FIRST_TIME = "first_time"
    RETURNING = "returning"
    MONTHLY = "monthly"


KIND = case(
    (Renewal.id.is_not(None) & Renewal.stopped_at.is_(None), SupporterKind.MONTHLY.value),
    (Supporter.donations > 1, SupporterKind.RETURNING.value),
    else_=SupporterKind.FIRST_TIME.value,
).label("kind")


def _supporters(creator_id: int, *columns: Any) -> Select[*tuple[Any, ...]]:
    query = select(*columns).outerjoin_from(Supporter, Renewal)
    return query.where(Supporter.creator_id == creator_id, Supporter.donations > 0)


def supporters_of(creator_id: int) -> Select[*tuple[Any, ...]]:
    """Each under the name on their latest donation. Page it by `Supporter.payment_id`."""
    figures = (Supporter.donations, Supporter.given_minor, Payment.paid_at)
    query = _supporters(creator_id, DONOR, DONOR_EMAIL, KIND, *figures)
    query = query.join(Payment, Payment.id == Supporter.payment_id)
    return query.join(Payer).join(DonationDetails, ITS_DONATION)


def count_by_kind(session: Session, creator_id: int) -> Counter[str]:
    rows = session.execute(_supporters(creator_id, KIND, func.count()).group_by(KIND))
    return Counter({row[0]: row[1] for row in rows})


def earned_by_day(session: Session, creator_id: int, first: date) -> Counter[date]:
    query = select(DailyTotal.day, DailyTotal.earned_minor).where(
        DailyTotal.creator_id == creator_id, DailyTotal.day >= first
    )
    return Counter(dict(session.execute(query).all()))
