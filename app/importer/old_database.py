"""The old database, opened so that it cannot be written, and read as of one moment."""

import re
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError, NoSuchTableError

from app.core.environment import expand_home
from app.core.errors import UserError


@dataclass(frozen=True)
class OldTable:
    name: str  # With its schema, if that is not the default one.
    types: dict[str, sa.types.TypeEngine[Any]]
    primary_key: list[str]
    links: dict[str, tuple[str, str]]  # By column, the table and the column that it refers to.


@dataclass(frozen=True)
class OldDatabase:
    connection: sa.Connection

    def names(self) -> list[str]:
        inspector = sa.inspect(self.connection)
        return sorted([*inspector.get_table_names(), *inspector.get_view_names()])

    def describe(self, name: str) -> OldTable | None:
        inspector, (bare, schema) = sa.inspect(self.connection), self._locate(name)
        try:
            columns = inspector.get_columns(bare, schema)
        except NoSuchTableError:
            return None
        links = {
            key["constrained_columns"][0]: (
                ".".join(filter(None, (key["referred_schema"], key["referred_table"]))),
                key["referred_columns"][0],
            )
            for key in inspector.get_foreign_keys(bare, schema)
            if len(key["referred_columns"]) == 1
        }
        primary_key = inspector.get_pk_constraint(bare, schema)["constrained_columns"]
        return OldTable(name, {each["name"]: each["type"] for each in columns}, primary_key, links)

    def rows(self, table: OldTable, columns: Collection[str], key: str) -> Iterator[sa.RowMapping]:
        """As the driver gives them: a declared type in SQLite promises nothing."""
        bare, schema = self._locate(table.name)
        chosen = sa.table(bare, *map(sa.column, columns), schema=schema)
        return iter(self.connection.execute(sa.select(chosen).order_by(chosen.c[key])).mappings())

    def _locate(self, name: str) -> tuple[str, str | None]:
        schema, _, bare = name.rpartition(".")
        known = schema and schema in sa.inspect(self.connection).get_schema_names()
        return (bare, schema) if known else (name, None)


@contextmanager
def open_source(address: str) -> Iterator[OldDatabase]:
    on_sqlite = address.startswith("sqlite:///")
    engine = _sqlite(address) if on_sqlite else _postgres(address)
    try:
        with engine.connect() as connection:
            # Row security would hide rows without a word. Switched off, it is an error instead.
            connection.exec_driver_sql("BEGIN" if on_sqlite else "SET LOCAL row_security = off")
            yield OldDatabase(connection)
    except DBAPIError as error:
        cause = str(error.orig).partition("\n")[0]
        for secret in (engine.url.password, *engine.url.normalized_query.get("password", ())):
            cause = cause.replace(secret, "***") if secret else cause
        raise UserError("The old database cannot be read: %(cause)s", cause=cause) from None
    finally:
        engine.dispose()


def _sqlite(address: str) -> sa.Engine:
    path = expand_home(address.removeprefix("sqlite:///"), "The old database").resolve()

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True, isolation_level=None)
        connection.text_factory = lambda stored: stored.decode(errors="replace")
        return connection

    return sa.create_engine("sqlite://", creator=connect)


def _postgres(address: str) -> sa.Engine:
    """No message repeats the address, since any part of a mistyped one could be the password."""
    wrong = UserError(
        "Give the old database as sqlite:///PATH or postgresql://USER:PASSWORD@HOST/NAME. "
        "Write an @ in the password as %%40."
    )
    address, known = re.subn(r"^postgres(ql)?(\+psycopg2?)?://", "postgresql+psycopg://", address)
    if not known or address.count("@") > 1:
        raise wrong
    try:
        return sa.create_engine(
            address,
            connect_args={"connect_timeout": 10, "prepare_threshold": None},  # For a pooler.
            isolation_level="REPEATABLE READ",
            execution_options={"postgresql_readonly": True},
        )
    except (ArgumentError, ValueError):
        raise wrong from None
