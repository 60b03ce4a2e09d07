"""A donor's own donations. They have no account, so a link is mailed to their address."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Row, Select, select
from sqlalchemy.orm import Session

from app.core import clock
from app.core.outbox import Mail, send_later
from app.donations.models import Pledge
from app.donations.purpose import DONATION
from app.payments.models import Charge, Payer, Payment
from app.payments.records import ANY_CREDIT, PAYMENTS
from app.renewals.models import Renewal


def _given_by(email: str) -> Select[Payment]:
    theirs = Payment.payer_id.in_(select(Payer.id).where(Payer.email == email))
    return PAYMENTS.where(theirs, Payment.purpose == DONATION.name, Payment.verified)


def ask_for_link(session: Session, email: str) -> None:
    """An address that never paid gets nothing."""
    if first := session.scalar(_given_by(email).order_by(Payment.id).limit(1)):
        send_later(session, Mail.GIVING, first.payer_id, clock.this_minute())


def receipts_of(email: str) -> Select[*tuple[Any, ...]]:
    return _given_by(email).add_columns(Charge).join(Charge, ANY_CREDIT)


def pledges_of(session: Session, email: str) -> Sequence[Row[Payment, Renewal]]:
    query = (
        _given_by(email).add_columns(Renewal).join(Pledge, Pledge.first_payment_id == Payment.id)
    )
    return session.execute(query.join(Renewal, Pledge.renewal_id == Renewal.id)).all()
