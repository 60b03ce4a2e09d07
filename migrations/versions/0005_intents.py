"""Each payment names what it is an attempt at, and a donation keeps the gift before fees"""

import hashlib
import json
from collections import defaultdict
from datetime import timedelta

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

INT = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
BATCH_SIZE = 1000
SHORTEST_MONTH = timedelta(days=28)
JOIN_INTENT = sa.text("UPDATE payments SET intent = :intent WHERE id = :id")


def upgrade() -> None:
    op.add_column("donations", sa.Column("gift_minor", INT, nullable=True))
    op.add_column(
        "donations",
        sa.Column("cover_fees", sa.Boolean(), server_default=sa.false(), nullable=False),
    )
    op.add_column("payments", sa.Column("intent", sa.Text(), nullable=True))
    _group_by_form_and_invoice()
    _group_retries()
    _group_pledges_months()
    with op.batch_alter_table("payments") as batch_op:
        batch_op.alter_column("intent", existing_type=sa.Text(), nullable=False)
    op.create_index("ix_payments_intent", "payments", ["intent"])


def _group_by_form_and_invoice() -> None:
    """A form that was sent again after it had been paid began a new gift."""
    op.execute("""
        UPDATE payments SET intent = CASE
          WHEN purpose = 'subscription' AND gateway <> 'legacy' THEN 'invoice:' || entity_id
          ELSE idempotency_key || '/' || (
            SELECT count(*) FROM payments earlier
            WHERE earlier.idempotency_key = payments.idempotency_key
              AND earlier.attempt < payments.attempt AND earlier.verified)
        END""")


def _group_retries() -> None:
    """A retry's idempotency key was made from the reference and the gift of the one before."""
    run = op.get_bind().execute
    gateways: dict[str, list[str | None]] = defaultdict(lambda: [None])  # None: the only one.
    for currency, gateway in run(sa.text("SELECT DISTINCT currency, gateway FROM payments")):
        gateways[currency].append(gateway)
    batch = sa.text("""
        SELECT p.id, p.intent, p.reference, p.creator_id, p.amount_minor, p.currency,
          p.may_charge_again, who.name, who.email, who.language,
          d.message, d.anonymous, d.hide_amount
        FROM payments p JOIN payers who ON who.id = p.payer_id
          JOIN donations d ON d.id = p.entity_id
        WHERE p.purpose = 'donation' AND p.id > :after ORDER BY p.id LIMIT :size""")
    keyed = sa.text(
        "SELECT id, idempotency_key FROM payments WHERE idempotency_key IN :keys ORDER BY id"
    ).bindparams(sa.bindparam("keys", expanding=True))
    after = 0
    while rows := run(batch, {"after": after, "size": BATCH_SIZE}).all():
        intents, sources = {row.id: row.intent for row in rows}, {}
        for row in rows:
            choices = map(bool, (row.anonymous, row.hide_amount, row.may_charge_again))
            rest = (row.name, row.email, row.message, *choices, False, row.language)
            for gateway in gateways[row.currency]:
                parts = (row.reference, "donation", row.creator_id, row.amount_minor, gateway)
                sources[hashlib.sha256(json.dumps(parts + rest).encode()).hexdigest()] = row.id
        for retry_id, key in run(keyed, {"keys": list(sources)}).all():
            intents[retry_id] = intents[sources[key]]
            run(JOIN_INTENT, {"id": retry_id, "intent": intents[retry_id]})
        after = rows[-1].id


def _group_pledges_months() -> None:
    """An unpaid attempt is for the month now due, or else for the one that was paid next."""
    run = op.get_bind().execute
    unpaid = sa.text("""
        SELECT p.id, p.renewal_id, pledges.months, p.created_at, renewals.counted_from,
          paid.intent AS paid_intent, paid.created_at AS paid_began_at
        FROM payments p JOIN pledges ON pledges.renewal_id = p.renewal_id
          JOIN renewals ON renewals.id = p.renewal_id
          LEFT JOIN payments paid ON paid.id = (
            SELECT min(later.id) FROM payments later
            WHERE later.renewal_id = p.renewal_id AND later.id > p.id AND later.verified)
        WHERE NOT p.verified AND p.id <> pledges.first_payment_id""").columns(
        created_at=sa.DateTime, counted_from=sa.DateTime, paid_began_at=sa.DateTime
    )
    for row in run(unpaid).all():
        if row.paid_intent and row.paid_began_at - row.created_at < SHORTEST_MONTH:
            run(JOIN_INTENT, {"id": row.id, "intent": row.paid_intent})
        elif row.created_at >= row.counted_from:
            run(JOIN_INTENT, {"id": row.id, "intent": f"pledge:{row.renewal_id}:{row.months}"})
