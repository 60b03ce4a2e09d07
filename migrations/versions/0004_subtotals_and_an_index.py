"""Ledger subtotals, and a better index for finding a donation's payment"""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


INT = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "ledger_subtotals",
        sa.Column("through_entry_id", INT, nullable=False),
        sa.Column("account", sa.Text(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("debit_minor", INT, nullable=False),
        sa.PrimaryKeyConstraint(
            "through_entry_id", "account", "currency", name=op.f("pk_ledger_subtotals")
        ),
    )
    op.drop_index("ix_payments_purpose_entity_id", "payments")
    op.create_index("ix_payments_entity_id_purpose", "payments", ["entity_id", "purpose"])
