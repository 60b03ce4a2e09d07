"""Changes of email, old handles, banks' names, and the language that a mail was asked in"""

import sqlalchemy as sa
from alembic import op

revision = "0012"
down_revision = "0011"

KEY = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.add_column("users", sa.Column("email_changed_at", MOMENT, nullable=True))
    op.add_column("outbox", sa.Column("language", sa.Text(), nullable=True))
    op.create_table(
        "email_changes",
        sa.Column("id", KEY, nullable=False),
        sa.Column("user_id", KEY, nullable=False),
        sa.Column("old_email", sa.Text(), nullable=False),
        sa.Column("new_email", sa.Text(), nullable=False),
        sa.Column("status", sa.String(32), nullable=False),
        sa.Column("due_at", MOMENT, nullable=True),
        sa.Column("confirmed_at", MOMENT, nullable=True),
        sa.Column("ended_at", MOMENT, nullable=True),
        sa.Column("created_at", MOMENT, nullable=False),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_email_changes_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_email_changes")),
    )
    op.create_index("ix_email_changes_user_id", "email_changes", ["user_id"])
    op.create_table(
        "old_handles",
        sa.Column("handle", sa.Text(), nullable=False),
        sa.Column("creator_id", KEY, nullable=False),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_old_handles_creator_id")
        ),
        sa.PrimaryKeyConstraint("handle", name=op.f("pk_old_handles")),
    )
    op.create_index("ix_old_handles_creator_id", "old_handles", ["creator_id"])
    op.create_table(
        "banks",
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("code", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("listed_at", MOMENT, nullable=False),
        sa.PrimaryKeyConstraint("currency", "code", name=op.f("pk_banks")),
    )
