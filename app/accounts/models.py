from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core import clock
from app.core.database import APPEND_ONLY, Base


class User(Base):
    __tablename__ = "users"

    id: Mapped[int] = mapped_column(primary_key=True)
    email: Mapped[str] = mapped_column(unique=True)
    password_hash: Mapped[str]
    is_admin: Mapped[bool] = mapped_column(default=False)
    muted: Mapped[list[str]] = mapped_column(default=list)  # Kinds of mail that are switched off.
    email_confirmed_at: Mapped[datetime | None]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)

    creator: Mapped["Creator | None"] = relationship(lazy="raise", viewonly=True)


class Creator(Base):
    __tablename__ = "creators"

    id: Mapped[int] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), unique=True)
    handle: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str]
    currency: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


class LoginSession(Base):
    """Deleting the row ends the login, whatever cookie the browser still holds."""

    __tablename__ = "login_sessions"

    token_digest: Mapped[str] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), index=True)
    expires_at: Mapped[datetime]


class AdminAction(Base):
    __tablename__ = "admin_actions"
    __table_args__ = APPEND_ONLY

    id: Mapped[int] = mapped_column(primary_key=True)
    admin_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    action: Mapped[str]  # `<kind of record>.<verb>`
    subject: Mapped[str] = mapped_column(index=True)  # A reference, or a policy key.
    note: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)
