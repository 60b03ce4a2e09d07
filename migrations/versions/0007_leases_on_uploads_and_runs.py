"""Leases on uploads and on the runs that an admin asks for"""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    for table in ("uploads", "reconciliation_runs"):
        op.add_column(table, sa.Column("leased_until", sa.DateTime(timezone=True)))
