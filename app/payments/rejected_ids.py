"""Ids that the gateway would not verify. A made-up one and a bad key look the same, so each
payment's last few are kept, to be tried again once the key is mended."""

from collections.abc import Sequence

from sqlalchemy import ForeignKey, UniqueConstraint, delete, exists, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core.db.base import Base
from app.payments.models import LOOKUP_FAILED, Charge
from app.payments.queries import lock_payment
from app.payments.timeline import Source, record

KEPT_MAX = 3


class RefusedId(Base):
    __tablename__ = "refused_ids"
    __table_args__ = (UniqueConstraint("payment_id", "gateway_id"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    payment_id: Mapped[int] = mapped_column(ForeignKey("payments.id"))
    gateway_id: Mapped[str]


def keep_refused(session: Session, payment_id: int, gateway_id: str, source: Source) -> None:
    lock_payment(session, payment_id)
    own = RefusedId.payment_id == payment_id
    kept = session.scalars(select(RefusedId.gateway_id).where(own).order_by(RefusedId.id)).all()
    if not kept:  # Once, because anyone can send more, and a timeline never shrinks.
        record(session, payment_id, source, LOOKUP_FAILED, "IdRefused")
    others = [each for each in kept if each != gateway_id][1 - KEPT_MAX :]
    session.execute(delete(RefusedId).where(own, RefusedId.gateway_id.not_in(others)))
    session.add(RefusedId(payment_id=payment_id, gateway_id=gateway_id))


def refused_ids(session: Session, payment_id: int) -> Sequence[str]:
    """Less any that have been verified since."""
    verified = exists().where(
        Charge.payment_id == payment_id, Charge.gateway_id == RefusedId.gateway_id
    )
    query = select(RefusedId.gateway_id).where(RefusedId.payment_id == payment_id, ~verified)
    return session.scalars(query.order_by(RefusedId.id)).all()
