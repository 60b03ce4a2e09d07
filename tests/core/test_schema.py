import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from sqlalchemy.exc import DatabaseError

from app.core.database import Base


def test_the_migrations_build_exactly_what_the_models_describe(site):
    with site.session() as session:
        migrated = MigrationContext.configure(session.connection())
        assert compare_metadata(migrated, Base.metadata) == []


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
