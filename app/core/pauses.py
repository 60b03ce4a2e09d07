"""Things that stay stopped until an admin releases them."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import delete, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock
from app.core.db.base import Base, insert_if_new

PAYOUTS = "payouts"  # Any other pause has a gateway's name.


class Pause(Base):
    __tablename__ = "pauses"

    name: Mapped[str] = mapped_column(primary_key=True)
    reason: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


def pause(session: Session, name: str, reason: str) -> None:
    insert_if_new(session, Pause, name=name, reason=reason)


def release(session: Session, name: str) -> None:
    session.execute(delete(Pause).where(Pause.name == name))


def pauses(session: Session) -> Sequence[Pause]:
    return session.scalars(select(Pause).order_by(Pause.name)).all()
