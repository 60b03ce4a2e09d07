"""Tables as one revision's migrations built them, whatever the models say today, and their values
as a backup holds them."""

import base64
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from itertools import islice
from typing import Any

import sqlalchemy as sa
from sqlalchemy.types import NullType, TypeEngine

from app.core import schema
from app.core.db.base import UtcDateTime
from app.core.errors import SetupError

ROWS_AT_ONCE = 500


@dataclass(frozen=True)
class Codec:
    column_type: TypeEngine[Any]
    encode: Callable[[Any], object] = lambda value: value
    decode: Callable[[Any], object] = lambda value: value


CODECS: dict[type, Codec] = {
    sa.DateTime: Codec(UtcDateTime(), datetime.isoformat, datetime.fromisoformat),
    sa.Date: Codec(sa.Date(), date.isoformat, date.fromisoformat),
    sa.LargeBinary: Codec(
        sa.LargeBinary(), lambda b: base64.b64encode(b).decode(), base64.b64decode
    ),
    sa.JSON: Codec(NullType()),  # As its text, which keeps JSON's null apart from SQL's.
}


def own_tables(connection: sa.Connection, revision: str) -> dict[str, sa.Table]:
    """Without any table that someone else keeps in the same database."""
    names = _table_names(revision)
    if missing := set(names) - set(sa.inspect(connection).get_table_names()):
        raise SetupError(f"The database lacks the table {min(missing)}, which its schema has.")
    found = sa.MetaData()
    found.reflect(connection, only=names)
    return {name: found.tables[name] for name in names}


@cache
def _table_names(revision: str) -> Sequence[str]:
    scratch = sa.create_engine("sqlite://", poolclass=sa.NullPool)
    with scratch.connect() as model:
        schema.upgrade(model, revision)
        return sorted(set(sa.inspect(model).get_table_names()) - {schema.VERSION_TABLE})


def read_rows(connection: sa.Connection, table: sa.Table) -> Iterator[list[Any]]:
    codecs = [_codec(column) for column in table.columns]
    columns = [
        sa.cast(column, sa.Text)
        if isinstance(column.type, sa.JSON)
        else sa.type_coerce(column, codec.column_type)
        for column, codec in zip(table.columns, codecs, strict=True)
    ]
    query = sa.select(*columns).order_by(*table.primary_key)
    with connection.execute(query.execution_options(yield_per=ROWS_AT_ONCE)) as rows:
        for row in rows:
            pairs = zip(codecs, row, strict=True)
            yield [None if value is None else codec.encode(value) for codec, value in pairs]


def write_rows(
    connection: sa.Connection, table: sa.Table, names: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    codecs = {name: _codec(table.columns[name]) for name in names}
    columns = (sa.column(name, codec.column_type) for name, codec in codecs.items())
    insert = sa.table(table.name, *columns).insert()
    records = (
        {
            name: None if value is None else codec.decode(value)
            for (name, codec), value in zip(codecs.items(), row, strict=True)
        }
        for row in rows
    )
    while batch := list(islice(records, ROWS_AT_ONCE)):
        connection.execute(insert, batch)


def _codec(column: sa.ColumnElement[Any]) -> Codec:
    special = (codec for kind, codec in CODECS.items() if isinstance(column.type, kind))
    return next(special, Codec(column.type))
