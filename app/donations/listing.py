"""Donations as others may see them. What a donor hid is left in the database by the query."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Row, Select, case, null, select
from sqlalchemy.orm import Session

from app.donations.models import Donation
from app.donations.purpose import DONATION
from app.payments.models import Charge, Payer, Payment
from app.payments.records import ANY_CREDIT

WALL_SIZE = 8

ITS_DONATION = (Payment.purpose == DONATION.name) & (Payment.entity_id == Donation.id)
DONOR = case((Donation.anonymous, null()), else_=Payer.name).label("donor")
DONOR_EMAIL = case((Donation.anonymous, null()), else_=Payer.email).label("donor_email")


def _credited(creator_id: int, *columns: Any) -> Select[*tuple[Any, ...]]:
    query = select(*columns).select_from(Payment).join(Donation, ITS_DONATION).join(Payer)
    return query.join(Charge, ANY_CREDIT).where(Payment.creator_id == creator_id)


def received_by(creator_id: int) -> Select[*tuple[Any, ...]]:
    """For the creator."""
    return _credited(
        creator_id,
        Payment.reference,
        Payment.status,
        Charge.paid_at,
        DONOR,
        DONOR_EMAIL,
        Donation.message,
        Charge.amount_minor,
        Charge.net_kept_minor,
    )


def wall_of(session: Session, creator_id: int) -> Sequence[Row[*tuple[Any, ...]]]:
    """For the public."""
    shown = case((Donation.hide_amount, null()), else_=Charge.kept_minor).label("amount_minor")
    query = _credited(creator_id, DONOR, Donation.message, shown).where(Charge.kept_minor > 0)
    return session.execute(query.order_by(Payment.id.desc()).limit(WALL_SIZE)).all()
