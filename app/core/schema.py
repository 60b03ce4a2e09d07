"""Whether a database fits this version of Tipjar and the mode it runs in."""

from sqlalchemy import Connection, inspect, text
from sqlalchemy.orm import Mapped, Session, mapped_column

from app.core.db.base import Base, insert_if_new, is_sqlite
from app.core.errors import SetupError
from app.core.paths import MIGRATIONS

VERSION_TABLE = "alembic_version"


class SiteFact(Base):
    """Something the database remembers about the whole site."""

    __tablename__ = "site_facts"

    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[str]


def require_current(session: Session) -> None:
    if stored_revision(session) != revisions()[-1]:
        raise SetupError("The database schema is missing or behind. Run `tipjar migrate`.")


def stored_revision(session: Session) -> str | None:
    if not inspect(session.connection()).has_table(VERSION_TABLE):
        return None
    revision: str | None = session.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    if revision and revision not in revisions():
        raise SetupError("The database was migrated by a newer Tipjar. Upgrade this installation.")
    return revision


def revisions() -> list[str]:
    # From the file names, because importing Alembic would slow every start.
    return sorted(path.name[:4] for path in MIGRATIONS.glob("versions/[0-9]*.py"))


def upgrade(connection: Connection, revision: str) -> None:
    """Migrates inside the caller's transaction, on which SQLite's foreign keys must be off."""
    from alembic.migration import MigrationContext
    from alembic.operations import Operations
    from alembic.script import ScriptDirectory

    scripts = ScriptDirectory(MIGRATIONS)
    migration = MigrationContext.configure(connection, opts={"target_metadata": Base.metadata})
    due = list(scripts.iterate_revisions(revision, migration.get_current_revision()))
    with Operations.context(migration):
        for script in reversed(due):
            script.module.upgrade()
    migration.stamp(scripts, revision)


def remember_mode(session: Session, mode: str) -> None:
    insert_if_new(session, SiteFact, name="mode", value=mode)


def require_mode(session: Session, mode: str) -> None:
    stored = session.get(SiteFact, "mode")
    if stored and stored.value != mode:
        raise SetupError(
            f"TIPJAR_MODE is {mode}, but this database holds {stored.value} data. "
            "Each mode needs its own database."
        )


def protect_from_changes(connection: Connection, table: str) -> None:
    """Adds the triggers that make a table append-only.

    On SQLite a batch alter drops them, so a migration that rebuilds such a table calls this again.
    """
    if connection.dialect.name == "sqlite":
        for verb in ("update", "delete"):
            connection.exec_driver_sql(
                f"CREATE TRIGGER {table}_no_{verb} BEFORE {verb} ON {table} "
                f"BEGIN SELECT RAISE(ABORT, '{table} is append-only'); END"
            )
        return
    connection.exec_driver_sql(
        "CREATE OR REPLACE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN RAISE USING MESSAGE = TG_TABLE_NAME || ' is append-only'; END $$"
    )
    for verb in ("update", "delete", "truncate"):
        connection.exec_driver_sql(
            f"CREATE TRIGGER {table}_no_{verb} BEFORE {verb} ON {table} "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()"
        )


def missing_triggers(session: Session) -> list[str]:
    query = (
        "SELECT name FROM sqlite_master WHERE type = 'trigger'"
        if is_sqlite(session)
        else "SELECT tgname FROM pg_trigger WHERE tgenabled <> 'D' AND pg_table_is_visible(tgrelid)"
    )
    tables = [name for name, table in Base.metadata.tables.items() if table.info.get("append_only")]
    wanted = {f"{table}_no_{verb}" for table in tables for verb in ("update", "delete")}
    return sorted(wanted - set(session.scalars(text(query))))
