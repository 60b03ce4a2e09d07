"""Ids that the gateway would not verify. A made-up one and a bad key look the same, so each
payment's last few are kept, to be tried again once the key is mended."""

from collections.abc import Sequence

from sqlalchemy import ForeignKey, UniqueConstraint, delete, exists, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core.db.base import Base
from app.gateways.errors import IdRejected
from app.payments.models import LOOKUP_FAILED, Charge
from app.payments.queries import lock_payment
from app.payments.timeline import Source, record

KEPT_MAX = 3


class RejectedId(Base):
    __tablename__ = "refused_ids"
    __table_args__ = (UniqueConstraint("payment_id", "gateway_id"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    payment_id: Mapped[int] = mapped_column(ForeignKey("payments.id"))
    gateway_id: Mapped[str]


def keep_rejected(session: Session, payment_id: int, gateway_id: str, source: Source) -> None:
    lock_payment(session, payment_id)
    own = RejectedId.payment_id == payment_id
    kept = session.scalars(select(RejectedId.gateway_id).where(own).order_by(RejectedId.id)).all()
    if not kept:  # Once, because anyone can send more, and a timeline never shrinks.
        record(session, payment_id, source, LOOKUP_FAILED, IdRejected.code)
    others = [each for each in kept if each != gateway_id][1 - KEPT_MAX :]
    session.execute(delete(RejectedId).where(own, RejectedId.gateway_id.not_in(others)))
    session.add(RejectedId(payment_id=payment_id, gateway_id=gateway_id))


def rejected_ids(session: Session, payment_id: int) -> Sequence[str]:
    """Less any that have been verified since."""
    verified = exists().where(
        Charge.payment_id == payment_id, Charge.gateway_id == RejectedId.gateway_id
    )
    query = select(RejectedId.gateway_id).where(RejectedId.payment_id == payment_id, ~verified)
    return session.scalars(query.order_by(RejectedId.id)).all()
