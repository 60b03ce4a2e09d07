"""What a browser may come back for: a form's answer, a draft, a picture that is not saved yet.

It is all encrypted, since it can hold a secret. It is deleted when its time is up, and no backup
has it.
"""

import base64
from collections.abc import Iterator
from datetime import datetime, timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core import clock
from app.core.db.base import Base, upsert
from app.core.vault import Vault


class Stashed(Base):
    __tablename__ = "stash"

    key: Mapped[str] = mapped_column(primary_key=True)  # A digest.
    encrypted: Mapped[str]
    expires_at: Mapped[datetime] = mapped_column(index=True)


def put(
    session: Session,
    vault: Vault,
    key: str,
    content: bytes,
    lifetime: timedelta,
    *,
    replace: bool = True,
) -> bool:
    """Says whether it was stored. Without `replace`, it gives way to what has the key now."""
    now = clock.now()
    encrypted = vault.encrypt(base64.b64encode(content).decode())
    values = {"encrypted": encrypted, "expires_at": now + lifetime}
    statement = upsert(session, Stashed).values(key=key, **values)
    statement = statement.on_conflict_do_update(
        index_elements=["key"], set_=values, where=None if replace else Stashed.expires_at <= now
    )
    return session.scalar(statement.returning(Stashed.key)) is not None


def get(session: Session, vault: Vault, key: str) -> bytes | None:
    query = select(Stashed.encrypted).where(Stashed.key == key, Stashed.expires_at > clock.now())
    opened = vault.decrypt(session.scalar(query) or "")
    return None if opened is None else base64.b64decode(opened)


def drop(session: Session, key: str) -> None:
    session.execute(delete(Stashed).where(Stashed.key == key))


def drop_expired(session: Session) -> Iterator[None]:
    """The `stash` job."""
    session.execute(delete(Stashed).where(Stashed.expires_at <= clock.now()))
    session.commit()
    yield
