"""Pages and supporters"""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


INT = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "daily_totals",
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("donations", INT, nullable=False),
        sa.Column("hidden_amounts", INT, nullable=False),
        sa.Column("raised_minor", INT, nullable=False),
        sa.Column("earned_minor", INT, nullable=False),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_daily_totals_creator_id")
        ),
        sa.PrimaryKeyConstraint("creator_id", "day", name=op.f("pk_daily_totals")),
    )
    op.create_table(
        "overlays",
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("secret", sa.Text(), nullable=False),
        sa.Column("least_minor", INT, nullable=False),
        sa.Column("banned_words", sa.JSON(), nullable=False),
        sa.Column("tests", INT, nullable=False),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_overlays_creator_id")
        ),
        sa.PrimaryKeyConstraint("creator_id", name=op.f("pk_overlays")),
        sa.UniqueConstraint("secret", name=op.f("uq_overlays_secret")),
    )
    op.create_table(
        "pages",
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("version", INT, nullable=False),
        sa.Column("bio", sa.Text(), nullable=True),
        sa.Column("bio_html", sa.Text(), nullable=True),
        sa.Column("links", sa.Text(), nullable=True),
        sa.Column("accent", sa.Text(), nullable=True),
        sa.Column("amounts", sa.Text(), nullable=True),
        sa.Column("thanks", sa.Text(), nullable=True),
        sa.Column("hide_wall", sa.Boolean(), nullable=False),
        sa.Column("avatar", sa.Text(), nullable=True),
        sa.Column("cover", sa.Text(), nullable=True),
        sa.Column("goal_title", sa.Text(), nullable=True),
        sa.Column("goal_minor", INT, nullable=True),
        sa.Column("goal_since", sa.Date(), nullable=True),
        sa.ForeignKeyConstraint(["creator_id"], ["creators.id"], name=op.f("fk_pages_creator_id")),
        sa.PrimaryKeyConstraint("creator_id", name=op.f("pk_pages")),
    )
    op.create_table(
        "pictures",
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=False),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_pictures_creator_id")
        ),
        sa.PrimaryKeyConstraint("creator_id", "kind", name=op.f("pk_pictures")),
    )
    op.create_table(
        "supporters",
        sa.Column("id", INT, nullable=False),
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("payment_id", INT, nullable=False),
        sa.Column("renewal_id", INT, nullable=True),
        sa.Column("donations", INT, nullable=False),
        sa.Column("given_minor", INT, nullable=False),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_supporters_creator_id")
        ),
        sa.ForeignKeyConstraint(
            ["payment_id"], ["payments.id"], name=op.f("fk_supporters_payment_id")
        ),
        sa.ForeignKeyConstraint(
            ["renewal_id"], ["renewals.id"], name=op.f("fk_supporters_renewal_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_supporters")),
        sa.UniqueConstraint("creator_id", "key", name=op.f("uq_supporters_creator_id_key")),
    )
    op.create_index(
        "ix_supporters_creator_id_payment_id", "supporters", ["creator_id", "payment_id"]
    )

    op.create_table(
        "tips",
        sa.Column("id", INT, nullable=False),
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("charge_id", INT, nullable=False),
        sa.Column("donation_id", INT, nullable=False),
        sa.Column("supporter_id", INT, nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("kept_minor", INT, nullable=False),
        sa.Column("net_minor", INT, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["charge_id"], ["charges.id"], name=op.f("fk_tips_charge_id")),
        sa.ForeignKeyConstraint(["creator_id"], ["creators.id"], name=op.f("fk_tips_creator_id")),
        sa.ForeignKeyConstraint(
            ["donation_id"], ["donations.id"], name=op.f("fk_tips_donation_id")
        ),
        sa.ForeignKeyConstraint(
            ["supporter_id"], ["supporters.id"], name=op.f("fk_tips_supporter_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_tips")),
        sa.UniqueConstraint("charge_id", name=op.f("uq_tips_charge_id")),
    )
    op.create_index("ix_tips_creator_id_id", "tips", ["creator_id", "id"])

    _add_columns()
    _fill_in_from_past_donations()


def _add_columns() -> None:
    with op.batch_alter_table("donations") as batch_op:
        batch_op.add_column(sa.Column("reply", sa.Text(), nullable=True))
        batch_op.add_column(
            sa.Column("hidden", sa.Boolean(), server_default=sa.false(), nullable=False)
        )

    with op.batch_alter_table("payers") as batch_op:
        batch_op.add_column(sa.Column("language", sa.Text(), nullable=True))

    with op.batch_alter_table("users") as batch_op:
        batch_op.add_column(sa.Column("language", sa.Text(), nullable=True))


def _fill_in_from_past_donations() -> None:
    """Their days are counted in UTC."""
    paid_at = "coalesce(c.paid_at, c.created_at)"
    on_sqlite = op.get_bind().dialect.name == "sqlite"
    day = f"date({paid_at})" if on_sqlite else f"CAST({paid_at} AT TIME ZONE 'UTC' AS date)"
    credited = f"""(
        SELECT p.creator_id, p.id AS payment_id, p.renewal_id, c.id AS charge_id,
            d.id AS donation_id, {day} AS day, {paid_at} AS paid_at,
            c.amount_minor - c.reversed_minor AS kept, c.net_minor - c.net_reversed_minor AS net,
            CASE WHEN c.amount_minor > c.reversed_minor THEN 1 ELSE 0 END AS stands,
            CASE WHEN d.hide_amount THEN 1 ELSE 0 END AS hides,
            coalesce(CASE WHEN NOT d.anonymous THEN r.email END,
                'pledge:' || CAST(p.renewal_id AS text), 'payment:' || CAST(p.id AS text)) AS key
        FROM charges c JOIN payments p ON p.id = c.payment_id
        JOIN donations d ON d.id = p.entity_id JOIN payers r ON r.id = p.payer_id
        WHERE p.purpose = 'donation' AND c.booking IN ('credited', 'accepted')
    ) AS credited"""
    op.execute(f"""
        INSERT INTO supporters (creator_id, key, payment_id, renewal_id, donations, given_minor)
        SELECT creator_id, key, max(payment_id), max(renewal_id), sum(stands), sum(kept)
        FROM {credited} GROUP BY creator_id, key
    """)
    op.execute(f"""
        INSERT INTO tips (creator_id, charge_id, donation_id, supporter_id, day, kept_minor,
            net_minor, created_at)
        SELECT creator_id, charge_id, donation_id, supporters.id, day, kept, net, paid_at
        FROM {credited} JOIN supporters USING (creator_id, key) ORDER BY paid_at, charge_id
    """)
    op.execute(f"""
        INSERT INTO daily_totals (creator_id, day, donations, hidden_amounts, raised_minor,
            earned_minor)
        SELECT creator_id, day, sum(stands), sum(stands * hides), sum(kept), sum(net)
        FROM {credited} GROUP BY creator_id, day
    """)
