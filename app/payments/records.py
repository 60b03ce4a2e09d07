"""Finding payments and their charges."""

from collections.abc import Sequence

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session, joinedload

from app.core.database import lock
from app.core.ids import as_reference
from app.payments.models import CREDITS, Booking, Charge, Payment

CREDITED_CHARGE = (Charge.payment_id == Payment.id) & (Charge.booking == Booking.CREDITED)
ANY_CREDIT = (Charge.payment_id == Payment.id) & Charge.booking.in_(CREDITS)


PAYMENTS = select(Payment).options(joinedload(Payment.creator), joinedload(Payment.payer))
BY_REFERENCE = PAYMENTS.where(Payment.reference == bindparam("reference"))
CHARGES = select(Charge).where(Charge.payment_id == bindparam("payment_id")).order_by(Charge.id)
CHARGE = select(Charge).filter_by(gateway=bindparam("gateway"), gateway_id=bindparam("gateway_id"))
AS_IT_IS_NOW = {"populate_existing": True}


def find_payment(session: Session, typed_reference: str) -> Payment | None:
    if not (reference := as_reference(typed_reference)):
        return None
    return session.scalar(BY_REFERENCE, {"reference": reference}, execution_options=AS_IT_IS_NOW)


def lock_payment(session: Session, payment_id: int) -> Payment:
    return lock(session, Payment, Payment.id == payment_id)


def charges_of(session: Session, payment_id: int) -> Sequence[Charge]:
    asked = {"payment_id": payment_id}
    return session.scalars(CHARGES, asked, execution_options=AS_IT_IS_NOW).all()


def find_charge(session: Session, gateway: str, gateway_id: str) -> Charge | None:
    asked = {"gateway": gateway, "gateway_id": gateway_id}
    return session.scalar(CHARGE, asked, execution_options=AS_IT_IS_NOW)
