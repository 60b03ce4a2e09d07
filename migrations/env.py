"""Runs the migrations in one transaction, on the application's own engine."""

from typing import Literal

from alembic import context

import app.jobs.runner
import app.web  # noqa: F401 (between them, these two import every model)
from app.core.db.base import Base, UtcDateTime
from app.wiring import db


def render_item(kind: str, item: object, _context: object) -> str | Literal[False]:
    """A generated migration names plain types, so that it outlives changes to ours."""
    if kind == "type" and isinstance(item, UtcDateTime):
        return "sa.DateTime(timezone=True)"
    return False


with db.engine.connect() as connection:
    on_sqlite = connection.dialect.name == "sqlite"
    if on_sqlite:  # Altering a table rebuilds it, which its foreign keys would refuse.
        connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
        connection.commit()
    context.configure(
        connection=connection,
        target_metadata=Base.metadata,
        transactional_ddl=True,
        render_as_batch=True,
        render_item=render_item,
    )
    try:
        with context.begin_transaction():
            context.run_migrations()
            if on_sqlite and connection.exec_driver_sql("PRAGMA foreign_key_check").first():
                raise RuntimeError("The migration would break a foreign key, so it was undone.")
    finally:
        connection.invalidate()  # No later query may get a connection without foreign keys.
