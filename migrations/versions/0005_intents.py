"""Each payment names what it is an attempt at, and a donation keeps the gift before fees"""

import hashlib
import json
from collections import defaultdict
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import sqlalchemy as sa
from alembic import op
from dateutil.relativedelta import relativedelta

revision = "0005"
down_revision = "0004"

INT = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
BATCH_SIZE = 1000
JOIN_INTENT = sa.text("UPDATE payments SET intent = :intent WHERE id = :id")


def upgrade() -> None:
    op.add_column("donations", sa.Column("gift_minor", INT, nullable=True))
    op.add_column(
        "donations",
        sa.Column("cover_fees", sa.Boolean(), server_default=sa.false(), nullable=False),
    )
    op.add_column("renewals", sa.Column("consent_withdrawn_at", sa.DateTime(timezone=True)))
    op.execute("""
        UPDATE renewals SET consent_withdrawn_at = coalesce(stopped_at,
          (SELECT max(withdrawn_at) FROM consents WHERE renewal_id = renewals.id))""")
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
    """An attempt is for the month in which it began. The month now due has not been paid."""
    run = op.get_bind().execute
    named = run(sa.text("SELECT value FROM policy_changes WHERE key = 'timezone' ORDER BY id DESC"))
    zone = ZoneInfo(named.scalar() or "UTC")
    attempts = sa.text("""
        SELECT p.id, p.renewal_id, p.verified, p.created_at, pledges.months, pledges.anchor_at,
          renewals.due_at
        FROM payments p JOIN pledges ON pledges.renewal_id = p.renewal_id
          JOIN renewals ON renewals.id = p.renewal_id
        WHERE p.id <> pledges.first_payment_id""").columns(
        created_at=sa.DateTime, anchor_at=sa.DateTime, due_at=sa.DateTime
    )

    def local(moment: datetime) -> datetime:
        return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(zone)

    for row in run(attempts).all():
        since = relativedelta(local(row.created_at), local(row.anchor_at))
        month = min(since.years * 12 + since.months, row.months - 1)
        if row.created_at >= row.due_at and not row.verified:
            month = row.months
        run(JOIN_INTENT, {"id": row.id, "intent": f"pledge:{row.renewal_id}:{month}"})
