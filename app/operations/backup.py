"""Writes every table, as of one moment, to a backup file."""

from pathlib import Path

from sqlalchemy.orm import Session

from app.core import clock, schema
from app.core.db.base import begin_snapshot
from app.core.errors import SetupError
from app.core.stash import Stashed
from app.operations import backup_file
from app.operations.backup_file import Counts, Header, Section
from app.operations.tables import own_tables, read_rows
from app.payments.context import Context

STASH = Stashed.__tablename__  # Its secrets must be gone within minutes, so it is saved empty.


def back_up(session: Session, context: Context, path: Path) -> Counts:
    """Copies one moment of a site that may be running, or whose schema may be behind. Commits."""
    begin_snapshot(session)
    revision = schema.stored_revision(session)
    if not revision:
        raise SetupError("There is nothing to back up: the database has no schema.")
    schema.require_mode(session, context.settings.mode)
    header = Header(
        revision=revision,
        mode=context.settings.mode,
        created_at=clock.now(),
        key_check=context.vault.encrypt(backup_file.FORMAT),
    )
    connection = session.connection()
    sections = (
        Section(name, table.columns.keys(), () if name == STASH else read_rows(connection, table))
        for name, table in own_tables(connection, revision).items()
    )
    counts = backup_file.write(path, header, sections)
    session.commit()
    return counts
