"""A claimed transfer has an email of its own, and is no longer an alert"""

from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.execute(
        "UPDATE alerts SET ended_at = created_at "
        "WHERE kind = 'claimed_transfer' AND ended_at IS NULL"
    )
