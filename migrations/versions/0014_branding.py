"""The site's logo and icon, and policy keys that are reset"""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.create_table(
        "site_pictures",
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("kind", name=op.f("pk_site_pictures")),
    )
    op.add_column(
        "policy_changes",
        sa.Column("is_reset", sa.Boolean(), server_default=sa.false(), nullable=False),
    )
