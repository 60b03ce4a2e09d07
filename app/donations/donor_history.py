"""A donor's own donations. They have no account, so a link is mailed to their address."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Row, Select, exists, select
from sqlalchemy.orm import Session

from app.core import clock
from app.core.outbox import EmailKind, send_later
from app.donations.models import Pledge
from app.donations.purpose import DONATION
from app.payments.models import Charge, Payer, Payment
from app.payments.queries import PAYMENTS
from app.renewals.models import Renewal

BOOKED = (Charge.payment_id == Payment.id) & Charge.booking.is_not(None)
PAID = exists().where(BOOKED)


def _given_by(email: str) -> Select[Payment]:
    theirs = Payment.payer_id.in_(select(Payer.id).where(Payer.email == email))
    return PAYMENTS.where(theirs, Payment.purpose == DONATION.name)


def ask_for_link(session: Session, email: str, language: str) -> None:
    """An address that never paid gets nothing."""
    if first := session.scalar(_given_by(email).where(PAID).order_by(Payment.id).limit(1)):
        send_later(session, EmailKind.DONOR_HISTORY, first.payer_id, clock.this_minute(), language)


def receipts_of(email: str) -> Select[*tuple[Any, ...]]:
    """Money that is in review, or was refunded from there, is listed too."""
    return _given_by(email).add_columns(Charge).join(Charge, BOOKED)


def pledges_of(session: Session, email: str) -> Sequence[Row[Payment, Pledge, Renewal]]:
    """Each with its first payment."""
    query = _given_by(email).add_columns(Pledge, Renewal)
    query = query.join(Pledge, Pledge.first_payment_id == Payment.id)
    query = query.join(Renewal, Pledge.renewal_id == Renewal.id).order_by(Payment.id)
    return session.execute(query.execution_options(populate_existing=True)).all()
