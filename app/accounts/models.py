"""Users and creators, their earlier addresses and handles, logins, and the admin log's tables."""

import enum
from datetime import datetime

from sqlalchemy import ForeignKey, SQLColumnExpression, func
from sqlalchemy.ext.hybrid import hybrid_property
from sqlalchemy.orm import Mapped, mapped_column, relationship

from app.core import clock
from app.core.db.base import APPEND_ONLY, Base


class User(Base):
    __tablename__ = "users"

    id: Mapped[int] = mapped_column(primary_key=True)
    email: Mapped[str] = mapped_column(unique=True)
    password_hash: Mapped[str]
    is_admin: Mapped[bool] = mapped_column(default=False)
    muted: Mapped[list[str]] = mapped_column(default=list)  # Kinds of email that are switched off.
    language: Mapped[str | None]  # Of their emails.
    email_confirmed_at: Mapped[datetime | None]
    email_changed_at: Mapped[datetime | None]
    # Set while two-factor login is on.
    encrypted_totp_secret: Mapped[str | None] = mapped_column("sealed_totp_secret")
    totp_step: Mapped[int] = mapped_column(default=0)  # Of the last code that was accepted.
    recovery_digests: Mapped[list[str]] = mapped_column(default=list)
    created_at: Mapped[datetime] = mapped_column(default=clock.now)

    creator: Mapped["Creator | None"] = relationship(lazy="joined", viewonly=True)

    @hybrid_property
    def email_since(self) -> datetime:
        return self.email_changed_at or self.created_at

    @email_since.inplace.expression
    @classmethod
    def _email_since(cls) -> SQLColumnExpression[datetime]:
        return func.coalesce(cls.email_changed_at, cls.created_at)

    @property
    def is_closed(self) -> bool:
        """An admin can still log in after closing their page."""
        return bool(self.creator and self.creator.closed_at) and not self.is_admin


class EmailChangeStatus(enum.StrEnum):
    PENDING = "pending"
    DONE = "done"
    CANCELLED = "cancelled"
    TAKEN = "taken"  # Another account got the new address first.


class EmailChange(Base):
    """It stays when it has ended, so that mail can still reach the old address."""

    __tablename__ = "email_changes"

    id: Mapped[int] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), index=True)
    old_email: Mapped[str]
    new_email: Mapped[str]
    status: Mapped[EmailChangeStatus] = mapped_column(default=EmailChangeStatus.PENDING)
    due_at: Mapped[datetime | None]  # Only one that an admin started has to wait.
    confirmed_at: Mapped[datetime | None]  # When the link to the new address was opened.
    ended_at: Mapped[datetime | None]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


class Creator(Base):
    __tablename__ = "creators"

    id: Mapped[int] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), unique=True)
    handle: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str]
    currency: Mapped[str]
    leaving: Mapped[bool] = mapped_column(default=False)  # It stays so once they have closed.
    suspended_at: Mapped[datetime | None]
    closed_at: Mapped[datetime | None]
    created_at: Mapped[datetime] = mapped_column(default=clock.now)

    @property
    def is_open(self) -> bool:
        return not self.leaving and not self.suspended_at


class OldHandle(Base):
    """It still leads to its creator, so nobody else can have it."""

    __tablename__ = "old_handles"

    handle: Mapped[str] = mapped_column(primary_key=True)
    creator_id: Mapped[int] = mapped_column(ForeignKey("creators.id"), index=True)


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
    subject: Mapped[str] = mapped_column(index=True)  # A reference or a key, never a name.
    created_at: Mapped[datetime] = mapped_column(default=clock.now)


class AdminNote(Base):
    """Apart from its action, because it may name a person who is later erased."""

    __tablename__ = "admin_notes"

    action_id: Mapped[int] = mapped_column(ForeignKey("admin_actions.id"), primary_key=True)
    text: Mapped[str]

    action: Mapped[AdminAction] = relationship(lazy="raise")
