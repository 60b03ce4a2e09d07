"""The models' base class, and the few operations that services need to behave alike on both
engines."""

import enum
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import cache
from typing import Any, ClassVar, TypeVar

from sqlalchemy import (
    JSON,
    BigInteger,
    ColumnElement,
    DateTime,
    Dialect,
    Enum,
    Integer,
    MetaData,
    Select,
    SQLColumnExpression,
    Table,
    Text,
    TypeDecorator,
    func,
    select,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.orm import DeclarativeBase, Session

APPEND_ONLY = {"info": {"append_only": True}}  # For `__table_args__`; migrations add the triggers.


class UtcDateTime(TypeDecorator[datetime]):
    """SQLite keeps no zone, so a time is turned to UTC going in and marked as UTC coming out."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and (value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC))


class Base(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "pk_%(table_name)s",
            "fk": "fk_%(table_name)s_%(column_0_N_name)s",
            "uq": "uq_%(table_name)s_%(column_0_N_name)s",
            "ix": "ix_%(table_name)s_%(column_0_N_name)s",
            "ck": "ck_%(table_name)s_%(constraint_name)s",
        }
    )
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        int: BigInteger().with_variant(Integer, "sqlite"),  # SQLite's INTEGER has 64 bits.
        str: Text,
        datetime: UtcDateTime,
        dict[str, Any]: JSON,
        list[str]: JSON,
        enum.StrEnum: Enum(
            enum.StrEnum,
            native_enum=False,
            length=32,
            values_callable=lambda members: [member.value for member in members],
        ),
    }


Row = TypeVar("Row", bound=Base)
Query = TypeVar("Query", bound=Select[*tuple[Any, ...]])
Upsert = postgresql.Insert | sqlite.Insert


def lock(session: Session, model: type[Row], *criteria: ColumnElement[bool]) -> Row:
    """The row as it is now, locked until the transaction ends.

    Lock in one order: the user, the creator, a payment or withdrawal, the balance, a renewal.
    """
    row: Row = session.scalars(locking(model).where(*criteria)).one()
    return row


def lock_name(session: Session, name: str) -> None:
    """For what has no row yet. On SQLite, the caller must hold the one write lock already."""
    if not is_sqlite(session):
        session.execute(select(func.pg_advisory_xact_lock(func.hashtextextended(name, 0))))


@cache
def locking(model: type[Base]) -> Select[Any]:
    return for_update(select(model), of=model).execution_options(populate_existing=True)


def for_update(query: Query, *, key_share: bool = True, **options: Any) -> Query:
    """Locks the query's rows on both engines. SQLAlchemy's own method locks nothing on SQLite.

    With `key_share`, others can still insert rows that refer to these.
    """
    locked = query.with_for_update(key_share=key_share, **options)
    return locked.execution_options(takes_write_lock=True)


def table_of(model: type[Base]) -> Table:
    return Base.metadata.tables[model.__tablename__]


def upsert(session: Session, model: type[Base]) -> Upsert:
    """An INSERT that can be told what to do on a conflict.

    It is the same object each time, so a busy path can `@cache` what it builds from it.
    """
    return _insert(model, is_sqlite(session))


@cache
def _insert(model: type[Base], on_sqlite: bool) -> Upsert:
    table = table_of(model)
    return sqlite.insert(table) if on_sqlite else postgresql.insert(table)


def insert_row(session: Session, model: type[Base], **values: object) -> int:
    """Returns its id. For the busiest paths, where a flush costs several times as much."""
    result = session.connection().execute(upsert(session, model), _by_column(model, values))
    key: Any = result.inserted_primary_key
    return int(key.id)


def insert_if_new(session: Session, model: type[Base], **values: object) -> None:
    insert_new(session, model, [values])


def insert_new(session: Session, model: type[Base], rows: Sequence[Mapping[str, object]]) -> None:
    """Leaves out each row whose unique key is taken."""
    statement = _unless_there(upsert(session, model))
    session.connection().execute(statement, [_by_column(model, row) for row in rows])


def _by_column(model: type[Base], values: Mapping[str, object]) -> dict[str, object]:
    """Some columns are stored under another name than their attribute's."""
    return {model.__mapper__.columns[name].key: value for name, value in values.items()}


@cache
def _unless_there(first: Upsert) -> Upsert:
    return first.on_conflict_do_nothing()


def total(amounts: SQLColumnExpression[int]) -> ColumnElement[int]:
    """SUM as an integer, and 0 over no rows."""
    return func.coalesce(func.sum(amounts), 0).cast(BigInteger)


def begin_snapshot(session: Session) -> None:
    """From here until the next commit, every query sees the same moment."""
    session.commit()
    if is_sqlite(session):
        session.connection().exec_driver_sql("BEGIN DEFERRED")
    else:
        session.connection(execution_options={"isolation_level": "REPEATABLE READ"})


def begin_reading(session: Session) -> None:
    """For a busy request that writes nothing. It saves PostgreSQL's BEGIN and ROLLBACK, and with
    the latter the driver would forget its prepared statements."""
    if not is_sqlite(session) and not session.in_transaction():
        session.connection(execution_options={"isolation_level": "AUTOCOMMIT"})


def is_sqlite(session: Session) -> bool:
    return session.get_bind().dialect.name == "sqlite"
