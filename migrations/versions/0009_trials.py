"""Trials of gateways, whose payments have no creator"""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


INT = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    with op.batch_alter_table("payments") as batch:
        batch.alter_column("creator_id", existing_type=INT, nullable=True)
    op.create_table(
        "trials",
        sa.Column("id", INT, nullable=False),
        sa.Column("gateway", sa.Text(), nullable=False),
        sa.Column("against", sa.String(32), nullable=False),
        sa.Column("admin_id", INT),
        sa.Column("wait_seconds", INT, nullable=False),
        sa.Column("refunds", sa.Boolean(), nullable=False),
        sa.Column("results", sa.JSON(), nullable=False),
        sa.Column("assumptions", sa.JSON(), nullable=False),
        sa.Column("settings", sa.JSON(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("deadline", TIME, nullable=False),
        sa.Column("next_look_at", TIME, nullable=False),
        sa.Column("ended_at", TIME),
        sa.ForeignKeyConstraint(["admin_id"], ["users.id"], name=op.f("fk_trials_admin_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_trials")),
    )
    op.create_index("ix_trials_ended_at", "trials", ["ended_at"])
    op.create_table(
        "trial_calls",
        sa.Column("id", INT, nullable=False),
        sa.Column("trial_id", INT, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("content", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["trial_id"], ["trials.id"], name=op.f("fk_trial_calls_trial_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_trial_calls")),
        sa.UniqueConstraint("trial_id", "key", name=op.f("uq_trial_calls_trial_id_key")),
    )
