import pytest
from sqlalchemy.exc import DatabaseError

from app.core.db.base import Base
from tests.core.schemas import engine_of, schema_of


@pytest.fixture
def modelled(databases):
    """Both sides are read back from the same engine, so that it words them alike."""
    with databases.empty() as url:
        Base.metadata.create_all(engine_of(url))
        yield schema_of(url)


def test_the_migrations_build_exactly_what_the_models_describe(databases, modelled):
    with databases.migrated() as url:
        assert schema_of(url) == modelled


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("CHECK (n > 0))", "CHECK (n >= 0))"),
        ("DEFAULT 1)", "DEFAULT 2)"),
        ("NOT NULL)", ")"),
        ("UNIQUE)", ")"),
        ("REFERENCES t (id))", ")"),
        ("); CREATE INDEX i ON t (n) WHERE n > 0", "); CREATE INDEX i ON t (n) WHERE n > 1"),
    ],
)
def test_that_comparison_sees_small_differences(databases, one, other):
    def built(ending):
        with databases.empty() as url:
            with engine_of(url).begin() as connection:
                for sql in f"CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER {ending}".split(";"):
                    connection.exec_driver_sql(sql)
            return schema_of(url)

    assert built(one) != built(other)


def test_append_only_rows_cannot_be_changed_or_deleted(site, creator, admin):
    site.set_policy("hold_days", 0)
    admin.on_payment(creator.receives(), "verify")
    creator.withdraws("1000")
    tables = ("ledger_entries", "ledger_postings", "payment_events", "admin_actions")
    for table in (*tables, "policy_changes", "withdrawal_events"):
        for statement in (f"UPDATE {table} SET id = id", f"DELETE FROM {table}"):
            with pytest.raises(DatabaseError, match="append-only"):
                site.sql(statement)


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE balances SET available_minor = -1",
        "UPDATE balances SET available_minor = 1, debt_minor = 1",
        "UPDATE payments SET verified = false",
        "UPDATE payments SET creator_id = 999",
    ],
)
def test_the_database_refuses_impossible_rows(site, creator, statement):
    creator.receives()
    with pytest.raises(DatabaseError, match="constraint"):
        site.sql(statement)
