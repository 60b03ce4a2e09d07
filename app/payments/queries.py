"""Finding payments and their charges."""

from collections.abc import Sequence
from typing import TypeVar

from sqlalchemy import ColumnElement, Row, Select, bindparam, select
from sqlalchemy.orm import Session, joinedload

from app.core.db.base import for_update
from app.core.ids import as_reference
from app.payments.models import CREDITS, Booking, Charge, Payment
from app.payments.reversals.models import Dispute, Refund

CREDITED_CHARGE = (Charge.payment_id == Payment.id) & (Charge.booking == Booking.CREDITED)
ANY_CREDIT = (Charge.payment_id == Payment.id) & Charge.booking.in_(CREDITS)


PAYMENTS = select(Payment).options(joinedload(Payment.creator), joinedload(Payment.payer))
AS_IT_IS_NOW = {"populate_existing": True}

# Settling runs these for every payment, so they are built once.
_THIS_PAYMENT = Payment.id == bindparam("payment_id")
_LOCK = for_update(select(Payment.id).where(_THIS_PAYMENT))
_LOAD = select(Payment).where(_THIS_PAYMENT)
_LOAD = _LOAD.options(joinedload(Payment.payer), joinedload(Payment.charges))
_CHARGE = select(Charge).filter_by(gateway=bindparam("gateway"), gateway_id=bindparam("gateway_id"))

Reversal = TypeVar("Reversal", Refund, Dispute)


def find_payment(session: Session, typed_reference: str) -> Payment | None:
    if not (reference := as_reference(typed_reference)):
        return None
    query = PAYMENTS.where(Payment.reference == reference)
    return session.scalar(query, execution_options=AS_IT_IS_NOW)


def load_payment(session: Session, payment_id: int) -> Payment:
    """As it is now, with its payer and its charges."""
    rows = session.scalars(_LOAD, {"payment_id": payment_id}, execution_options=AS_IT_IS_NOW)
    return rows.unique().one()


def lock_payment(session: Session, payment_id: int) -> Payment:
    """Locks it and then loads it. In one statement, PostgreSQL would give the payer and the charges
    as they were before it waited for the lock."""
    session.connection().execute(_LOCK, {"payment_id": payment_id})
    return load_payment(session, payment_id)


def charges_of(session: Session, payment_id: int) -> Sequence[Charge]:
    query = select(Charge).where(Charge.payment_id == payment_id).order_by(Charge.id)
    return session.scalars(query, execution_options=AS_IT_IS_NOW).all()


def find_charge(session: Session, gateway: str, gateway_id: str) -> Charge | None:
    asked = {"gateway": gateway, "gateway_id": gateway_id}
    return session.scalar(_CHARGE, asked, execution_options=AS_IT_IS_NOW)


def save_charge(session: Session, payment: Payment, charge: Charge) -> bool:
    """Inserts it if it is new, and says whether it was."""
    if is_new := charge not in payment.charges:
        session.add(charge)
        session.flush()
        payment.charges.append(charge)
    return is_new


def reversals_of(session: Session, kind: type[Reversal], charge: Charge) -> Sequence[Reversal]:
    query = select(kind).where(kind.charge_id == charge.id).order_by(kind.id)
    return session.scalars(query, execution_options=AS_IT_IS_NOW).all()


def latest_reversals(
    session: Session, kind: type[Reversal], whose: ColumnElement[bool], limit: int | None = None
) -> Sequence[Row[Payment, Reversal, Charge]]:
    query = reversals_with_payments(kind).where(whose)
    return session.execute(query.order_by(kind.id.desc()).limit(limit)).all()


def reversals_with_payments(kind: type[Reversal]) -> Select[Payment, Reversal, Charge]:
    query = PAYMENTS.add_columns(kind, Charge).join_from(Payment, Charge)
    return query.join(kind, kind.charge_id == Charge.id).execution_options(populate_existing=True)
