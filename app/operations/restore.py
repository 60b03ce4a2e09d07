"""Builds the schema that a backup was made from, fills it and upgrades it, in one transaction."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

import sqlalchemy as sa
from sqlalchemy.exc import StatementError
from sqlalchemy.orm import Session

from app.core import pauses, schema
from app.core.db.errors import is_outage
from app.core.errors import UserError
from app.operations.backup_file import NEWER, Damaged, Header, Reader
from app.operations.tables import own_tables, write_rows


def restore(engine: sa.Engine, mode: str, backup: Reader) -> None:
    """Commits, with payouts paused."""
    header = backup.header
    if header.revision not in schema.revisions():
        raise UserError(NEWER)
    if header.mode != mode:
        raise UserError(
            "This backup holds %(its)s data, but TIPJAR_MODE is %(ours)s.",
            its=header.mode,
            ours=mode,
        )
    with transaction(engine) as connection, Session(connection) as session:
        _clear_unused_schema(session, mode)
        rebuild(connection, backup)
        schema.upgrade(connection, schema.revisions()[-1])
        _pause_payouts(session, header)


def rebuild(connection: sa.Connection, backup: Reader) -> None:
    """The database as it was, at the backup's own revision."""
    schema.upgrade(connection, backup.header.revision)
    tables = own_tables(connection, backup.header.revision)
    with _foreign_keys_checked_afterwards(connection):
        _load(connection, tables, backup)
    _advance_sequences(connection, tables.values())


@contextmanager
def transaction(engine: sa.Engine) -> Iterator[sa.Connection]:
    with engine.connect() as connection:
        try:
            with connection.begin():
                if connection.dialect.name == "sqlite":
                    connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
        finally:
            connection.invalidate()  # No later query may get a connection without foreign keys.


def _clear_unused_schema(session: Session, mode: str) -> None:
    """`tipjar migrate` may have built one that is newer than the backup's."""
    connection = session.connection()
    revision = schema.stored_revision(session)
    ours = own_tables(connection, revision) if revision else {}
    for name in sorted(set(sa.inspect(connection).get_table_names()) - {schema.VERSION_TABLE}):
        if name not in ours or _holds_data(connection, ours[name]):
            raise UserError(
                "The database is not empty (see its table %(name)s), so nothing was restored. "
                "Point DATABASE_URL at a new one.",
                name=name,
            )
    if revision:
        schema.require_mode(session, mode)
        cascade = "" if connection.dialect.name == "sqlite" else "CASCADE"
        for name in (*ours, schema.VERSION_TABLE):
            connection.exec_driver_sql(f'DROP TABLE "{name}" {cascade}')


def _holds_data(connection: sa.Connection, table: sa.Table) -> bool:
    if connection.dialect.name != "sqlite":  # So that no row arrives between this and the drop.
        connection.exec_driver_sql(f'LOCK TABLE "{table.name}"')
    any_row = sa.select(sa.exists().select_from(table))
    return table.name != schema.SiteFact.__tablename__ and bool(connection.scalar(any_row))


@contextmanager
def _foreign_keys_checked_afterwards(connection: sa.Connection) -> Iterator[None]:
    """Keys may form cycles, so no order of the rows would satisfy them all along the way."""
    run = connection.exec_driver_sql
    if connection.dialect.name == "sqlite":
        yield
        if broken := run("PRAGMA foreign_key_check").first():
            raise Damaged(f"a row of {broken[0]} refers to one that is missing")
        return
    keys = run(
        "SELECT conrelid::regclass::text, quote_ident(conname), pg_get_constraintdef(oid) "
        "FROM pg_constraint WHERE contype = 'f' "
        "AND connamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())"
    ).all()
    for table, name, _ in keys:
        run(f"ALTER TABLE {table} DROP CONSTRAINT {name}")
    yield
    for table, name, definition in keys:
        try:
            run(f"ALTER TABLE {table} ADD CONSTRAINT {name} {definition}")
        except sa.exc.IntegrityError:
            raise Damaged(f"a row of {table} refers to one that is missing") from None


def _load(connection: sa.Connection, tables: dict[str, sa.Table], backup: Reader) -> None:
    for section in backup.sections():
        table = tables.get(section.table)
        if table is None or sorted(section.columns) != sorted(table.columns.keys()):
            raise Damaged(f"its table {section.table!r} is not as its version of Tipjar made it")
        try:
            write_rows(connection, table, section.columns, section.rows)
        except (StatementError, ValueError, TypeError, OverflowError) as error:
            if is_outage(error):
                raise
            # The database's own words would quote the row.
            kind = type(getattr(error, "orig", error)).__name__
            raise Damaged(f"the database refuses a row of {table.name} ({kind})") from None
    if missing := sorted(tables.keys() - backup.counts.keys()):
        raise Damaged(f"it lacks the table {missing[0]}")


def _advance_sequences(connection: sa.Connection, tables: Collection[sa.Table]) -> None:
    if connection.dialect.name == "sqlite":  # It counts on from the highest id by itself.
        return
    for table in tables:
        if (key := table.autoincrement_column) is not None:
            sequence = sa.func.pg_get_serial_sequence(table.name, key.name)
            connection.execute(sa.select(sa.func.setval(sequence, sa.func.max(key))))


def _pause_payouts(session: Session, header: Header) -> None:
    reasons = [pause.reason for pause in pauses.pauses(session) if pause.name == pauses.PAYOUTS]
    reasons.append(
        f"Restored from a backup of {header.created_at:%Y-%m-%d %H:%M} UTC. "
        "Check which withdrawals have been paid since."
    )
    pauses.release(session, pauses.PAYOUTS)
    pauses.pause(session, pauses.PAYOUTS, " ".join(reasons))
