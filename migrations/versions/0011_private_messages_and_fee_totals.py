"""Private messages, and gross and fees in creators' totals"""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


INT = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.add_column(
        "donations",
        sa.Column("private_message", sa.Boolean(), server_default=sa.false(), nullable=False),
    )
    op.add_column("balances", sa.Column("timezone", sa.Text(), nullable=True))
    for table in ("tips", "daily_totals"):
        for column in ("gross_minor", "platform_fee_minor"):
            op.add_column(table, sa.Column(column, INT, server_default="0", nullable=False))
    _fill_in_from_past_donations()


def _fill_in_from_past_donations() -> None:
    op.execute("""
        UPDATE tips SET gross_minor = c.amount_minor,
            platform_fee_minor = c.platform_share_minor - c.share_reversed_minor
        FROM charges c WHERE c.id = tips.charge_id AND c.booking IS NOT NULL
    """)
    op.execute("DELETE FROM daily_totals")
    op.execute("""
        INSERT INTO daily_totals (creator_id, day, donations, hidden_amounts, gross_minor,
            raised_minor, platform_fee_minor, earned_minor)
        SELECT creator_id, day, count(CASE WHEN kept_minor > 0 THEN 1 END),
            count(CASE WHEN kept_minor > 0 AND d.hide_amount THEN 1 END),
            sum(gross_minor), sum(kept_minor), sum(platform_fee_minor), sum(net_minor)
        FROM tips JOIN donations d ON d.id = tips.donation_id GROUP BY creator_id, day
    """)
