"""Finding refunds and disputes."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from sqlalchemy import ColumnElement, Row, Select, bindparam, select
from sqlalchemy.orm import Session

from app.payments.models import Charge, Payment
from app.payments.records import AS_IT_IS_NOW, PAYMENTS
from app.payments.reversals.models import Dispute, Refund

Reversal = TypeVar("Reversal", Refund, Dispute)

OF_CHARGE: Mapping[type, Select[Any]] = {
    kind: select(kind).where(kind.charge_id == bindparam("charge_id")).order_by(kind.id)
    for kind in (Refund, Dispute)
}


def of_charge(session: Session, kind: type[Reversal], charge: Charge) -> Sequence[Reversal]:
    asked = {"charge_id": charge.id}
    return session.scalars(OF_CHARGE[kind], asked, execution_options=AS_IT_IS_NOW).all()


def latest(
    session: Session, kind: type[Reversal], whose: ColumnElement[bool], limit: int | None = None
) -> Sequence[Row[Payment, Reversal, Charge]]:
    query = with_payments(kind).where(whose)
    return session.execute(query.order_by(kind.id.desc()).limit(limit)).all()


def with_payments(kind: type[Reversal]) -> Select[Payment, Reversal, Charge]:
    query = PAYMENTS.add_columns(kind, Charge).join_from(Payment, Charge)
    return query.join(kind, kind.charge_id == Charge.id).execution_options(populate_existing=True)
