"""Finding refunds and disputes."""

from collections.abc import Sequence
from typing import TypeVar

from sqlalchemy import ColumnElement, Row, Select, select
from sqlalchemy.orm import Session

from app.payments.models import Charge, Payment
from app.payments.records import PAYMENTS
from app.payments.reversals.models import Dispute, Refund

Reversal = TypeVar("Reversal", Refund, Dispute)


def of_charge(session: Session, kind: type[Reversal], charge: Charge) -> Sequence[Reversal]:
    query = select(kind).where(kind.charge_id == charge.id).order_by(kind.id)
    return session.scalars(query.execution_options(populate_existing=True)).all()


def latest(
    session: Session, kind: type[Reversal], whose: ColumnElement[bool], limit: int | None = None
) -> Sequence[Row[Payment, Reversal, Charge]]:
    query = with_payments(kind).where(whose)
    return session.execute(query.order_by(kind.id.desc()).limit(limit)).all()


def with_payments(kind: type[Reversal]) -> Select[Payment, Reversal, Charge]:
    query = PAYMENTS.add_columns(kind, Charge).join_from(Payment, Charge)
    return query.join(kind, kind.charge_id == Charge.id).execution_options(populate_existing=True)
