"""Queues in order of priority within each lane, counted polls, ids that a gateway refused, and
how far each gateway's list of reversals has been read"""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


INT = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)
LANES = {"inbox": ["gateway"], "outbox": [], "webhook_deliveries": ["creator_id"]}


def upgrade() -> None:
    for table, lane in LANES.items():
        op.add_column(table, sa.Column("priority", INT, nullable=False, server_default="1"))
        op.drop_index(f"ix_{table}_state_due_at", table)
        columns = ["state", *lane, "priority", "due_at"]
        op.create_index(f"ix_{table}_{'_'.join(columns)}", table, columns)
    op.execute("UPDATE inbox SET priority = 0 WHERE state <> 'done'")
    op.add_column("inbox", sa.Column("refused_at", TIME))
    op.add_column("payments", sa.Column("looks", INT, nullable=False, server_default="0"))
    # What has already ended unpaid goes on with looks that are days apart.
    op.execute(
        "UPDATE payments SET looks = 8 "
        "WHERE next_check_at IS NOT NULL AND status IN ('failed', 'cancelled', 'expired')"
    )
    op.create_table(
        "refused_ids",
        sa.Column("id", INT, nullable=False),
        sa.Column("payment_id", INT, nullable=False),
        sa.Column("gateway_id", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["payment_id"], ["payments.id"], name=op.f("fk_refused_ids_payment_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_refused_ids")),
        sa.UniqueConstraint(
            "payment_id", "gateway_id", name=op.f("uq_refused_ids_payment_id_gateway_id")
        ),
    )
    op.create_table(
        "reversals_listed",
        sa.Column("gateway", sa.Text(), nullable=False),
        sa.Column("until", TIME, nullable=False),
        sa.PrimaryKeyConstraint("gateway", name=op.f("pk_reversals_listed")),
    )
