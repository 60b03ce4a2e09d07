"""Private messages"""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column(
        "donations",
        sa.Column("private_message", sa.Boolean(), server_default=sa.false(), nullable=False),
    )
