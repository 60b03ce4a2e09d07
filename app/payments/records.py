"""Finding payments and their charges."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, Select, select, union
from sqlalchemy.orm import Session, joinedload

from app.accounts.models import Creator
from app.accounts.registration import named
from app.core.database import lock
from app.core.ids import as_reference
from app.payments.models import CREDITS, Booking, Charge, Payer, Payment

CREDITED_CHARGE = (Charge.payment_id == Payment.id) & (Charge.booking == Booking.CREDITED)
ANY_CREDIT = (Charge.payment_id == Payment.id) & Charge.booking.in_(CREDITS)


def payments() -> Select[Payment]:
    return select(Payment).options(joinedload(Payment.creator), joinedload(Payment.payer))


def find_payment(session: Session, typed_reference: str) -> Payment | None:
    reference = as_reference(typed_reference)
    query = payments().where(Payment.reference == reference)
    return session.scalar(query.execution_options(populate_existing=True)) if reference else None


def lock_payment(session: Session, payment_id: int) -> Payment:
    return lock(session, Payment, Payment.id == payment_id)


def charges_of(session: Session, payment_id: int) -> Sequence[Charge]:
    query = select(Charge).where(Charge.payment_id == payment_id).order_by(Charge.id)
    return session.scalars(query.execution_options(populate_existing=True)).all()


def find_charge(session: Session, gateway: str, gateway_id: str) -> Charge | None:
    query = select(Charge).where(Charge.gateway == gateway, Charge.gateway_id == gateway_id)
    return session.scalar(query.execution_options(populate_existing=True))


def matching(typed: str) -> ColumnElement[bool]:
    """Payments by our reference, a gateway's id, a creator's handle or name, or the payer's."""
    ids = {typed, typed.upper(), typed.lower()}
    creators = select(Creator.id).where(named(typed))
    payers = select(Payer.id).where(
        Payer.email.icontains(typed, autoescape=True) | Payer.name.icontains(typed, autoescape=True)
    )
    return Payment.id.in_(
        union(
            select(Payment.id).where(Payment.reference.in_(ids) | Payment.checkout_id.in_(ids)),
            select(Charge.payment_id).where(
                Charge.gateway_id.in_(ids) | Charge.secondary_id.in_(ids)
            ),
            select(Payment.id).where(Payment.creator_id.in_(creators)),
            select(Payment.id).where(Payment.payer_id.in_(payers)),
        )
    )
