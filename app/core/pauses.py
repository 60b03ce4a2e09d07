"""Things that stay stopped until an admin releases them."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import delete, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock
from app.core.db.base import Base, upsert

PAYOUTS = "payouts"  # Any other pause has a gateway's name.


class Pause(Base):
    __tablename__ = "pauses"

    name: Mapped[str] = mapped_column(primary_key=True)
    reason: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


def pause(session: Session, name: str, reason: str) -> bool:
    """False if it was paused already. It then keeps its first reason."""
    first = upsert(session, Pause).values(name=name, reason=reason)
    return bool(session.scalar(first.on_conflict_do_nothing().returning(Pause.name)))


def release(session: Session, name: str) -> bool:
    """False if it was not paused."""
    return bool(session.scalar(delete(Pause).where(Pause.name == name).returning(Pause.name)))


def of_payouts(session: Session) -> Pause | None:
    return session.get(Pause, PAYOUTS)


def pauses(session: Session) -> Sequence[Pause]:
    return session.scalars(select(Pause).order_by(Pause.name)).all()
