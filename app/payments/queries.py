"""Finding payments and their charges."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Row, Select, bindparam, select
from sqlalchemy.orm import Session, joinedload

from app.core.db.base import lock
from app.core.ids import as_reference
from app.payments.models import CREDITS, Booking, Charge, Payment
from app.payments.reversals.models import Dispute, Refund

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


Reversal = TypeVar("Reversal", Refund, Dispute)

OF_CHARGE: Mapping[type, Select[Any]] = {
    kind: select(kind).where(kind.charge_id == bindparam("charge_id")).order_by(kind.id)
    for kind in (Refund, Dispute)
}


def reversals_of(session: Session, kind: type[Reversal], charge: Charge) -> Sequence[Reversal]:
    asked = {"charge_id": charge.id}
    return session.scalars(OF_CHARGE[kind], asked, execution_options=AS_IT_IS_NOW).all()


def latest_reversals(
    session: Session, kind: type[Reversal], whose: ColumnElement[bool], limit: int | None = None
) -> Sequence[Row[Payment, Reversal, Charge]]:
    query = reversals_with_payments(kind).where(whose)
    return session.execute(query.order_by(kind.id.desc()).limit(limit)).all()


def reversals_with_payments(kind: type[Reversal]) -> Select[Payment, Reversal, Charge]:
    query = PAYMENTS.add_columns(kind, Charge).join_from(Payment, Charge)
    return query.join(kind, kind.charge_id == Charge.id).execution_options(populate_existing=True)
