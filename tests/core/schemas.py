"""A database's schema as its engine tells it. Alembic's comparison would pass over check
constraints and the conditions of partial indexes."""

import json

from sqlalchemy import NullPool, create_engine, inspect

from app.core.schema import VERSION_TABLE

PARTS = ("columns", "foreign_keys", "unique_constraints", "check_constraints", "indexes")


def engine_of(url):
    return create_engine(url.replace("postgresql:", "postgresql+psycopg:"), poolclass=NullPool)


def schema_of(url):
    """One line for each column, key, constraint and index."""
    with engine_of(url).connect() as connection:
        inspector = inspect(connection)
        return {
            f"{table}: {' '.join(json.dumps(item, default=str, sort_keys=True).split())}"
            for table in set(inspector.get_table_names()) - {VERSION_TABLE}
            for item in (
                inspector.get_pk_constraint(table),
                *(item for part in PARTS for item in getattr(inspector, f"get_{part}")(table)),
            )
        }
