"""The first schema"""

import sqlalchemy as sa
from alembic import op

from app.core.schema import protect_from_changes

revision = "0001"
down_revision = None


INT = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)
WORD = sa.String(32)


def upgrade() -> None:
    op.create_table(
        "alerts",
        sa.Column("id", INT, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("count", INT, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("dismissed_at", TIME, nullable=True),
        sa.Column("ended_at", TIME, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_alerts")),
    )
    op.create_index(
        "uq_alerts_one_at_a_time",
        "alerts",
        ["kind", "subject"],
        unique=True,
        sqlite_where=sa.text("ended_at IS NULL"),
        postgresql_where=sa.text("ended_at IS NULL"),
    )

    op.create_table(
        "audit_runs",
        sa.Column("id", INT, nullable=False),
        sa.Column("findings", sa.JSON(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_audit_runs")),
    )
    op.create_table(
        "column_mappings",
        sa.Column("signature", sa.Text(), nullable=False),
        sa.Column("columns", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("signature", name=op.f("pk_column_mappings")),
    )
    op.create_table(
        "donations",
        sa.Column("id", INT, nullable=False),
        sa.Column("message", sa.Text(), nullable=True),
        sa.Column("anonymous", sa.Boolean(), nullable=False),
        sa.Column("hide_amount", sa.Boolean(), nullable=False),
        sa.Column("monthly", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_donations")),
    )
    op.create_table(
        "dropped_signals",
        sa.Column("hour", TIME, nullable=False),
        sa.Column("gateway", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("count", INT, nullable=False),
        sa.PrimaryKeyConstraint("hour", "gateway", "reason", name=op.f("pk_dropped_signals")),
    )
    op.create_table(
        "job_runs",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("next_run_at", TIME, nullable=False),
        sa.Column("last_run_at", TIME, nullable=True),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_job_runs")),
    )
    op.create_table(
        "kept_mail",
        sa.Column("id", INT, nullable=False),
        sa.Column("recipient", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_kept_mail")),
    )
    op.create_table(
        "outbox",
        sa.Column("topic", WORD, nullable=False),
        sa.Column("subject_id", INT, nullable=False),
        sa.Column("occasion", sa.Text(), nullable=False),
        sa.Column("id", INT, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("state", WORD, nullable=False),
        sa.Column("requests", INT, nullable=False),
        sa.Column("attempts", INT, nullable=False),
        sa.Column("due_at", TIME, nullable=False),
        sa.Column("leased_until", TIME, nullable=True),
        sa.Column("last_error", sa.Text(), nullable=True),
        sa.Column("correlation_id", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_outbox")),
        sa.UniqueConstraint("key", name=op.f("uq_outbox_key")),
    )
    op.create_index("ix_outbox_state_due_at", "outbox", ["state", "due_at"])

    op.create_table(
        "pauses",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_pauses")),
    )
    op.create_table(
        "payers",
        sa.Column("id", INT, nullable=False),
        sa.Column("name", sa.Text(), nullable=True),
        sa.Column("email", sa.Text(), nullable=True),
        sa.Column("claimed_name", sa.Text(), nullable=True),
        sa.Column("claimed_transaction_id", sa.Text(), nullable=True),
        sa.Column("customer_codes", sa.JSON(), nullable=False),
        sa.Column("erased", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_payers")),
    )
    op.create_index("ix_payers_email", "payers", ["email"])

    op.create_table(
        "payout_batches",
        sa.Column("id", INT, nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("idempotency_key", sa.Text(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_payout_batches")),
        sa.UniqueConstraint("idempotency_key", name=op.f("uq_payout_batches_idempotency_key")),
        sa.UniqueConstraint("reference", name=op.f("uq_payout_batches_reference")),
    )
    op.create_table(
        "policy_changes",
        sa.Column("id", INT, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_policy_changes")),
        info={"append_only": True},
    )
    op.create_table(
        "rate_hits",
        sa.Column("id", INT, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("attempt", sa.Text(), nullable=True),
        sa.Column("expires_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_rate_hits")),
    )
    op.create_index("ix_rate_hits_attempt", "rate_hits", ["attempt"])
    op.create_index("ix_rate_hits_key_expires_at", "rate_hits", ["key", "expires_at"])

    op.create_table(
        "reconciliation_runs",
        sa.Column("id", INT, nullable=False),
        sa.Column("gateway", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("first_day", sa.Date(), nullable=False),
        sa.Column("last_day", sa.Date(), nullable=False),
        sa.Column("state", WORD, nullable=False),
        sa.Column("checked", INT, nullable=False),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("ended_at", TIME, nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_reconciliation_runs")),
    )
    op.create_index("ix_reconciliation_runs_gateway", "reconciliation_runs", ["gateway"])
    op.create_index("ix_reconciliation_runs_state", "reconciliation_runs", ["state"])

    op.create_table(
        "reconciliation_seen",
        sa.Column("run_id", INT, nullable=False),
        sa.Column("charge_id", INT, nullable=False),
        sa.PrimaryKeyConstraint("run_id", "charge_id", name=op.f("pk_reconciliation_seen")),
    )
    op.create_table(
        "settlements",
        sa.Column("id", INT, nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("idempotency_key", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_settlements")),
        sa.UniqueConstraint("idempotency_key", name=op.f("uq_settlements_idempotency_key")),
        sa.UniqueConstraint("reference", name=op.f("uq_settlements_reference")),
    )
    op.create_table(
        "site_facts",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_site_facts")),
    )
    op.create_table(
        "users",
        sa.Column("id", INT, nullable=False),
        sa.Column("email", sa.Text(), nullable=False),
        sa.Column("password_hash", sa.Text(), nullable=False),
        sa.Column("is_admin", sa.Boolean(), nullable=False),
        sa.Column("muted", sa.JSON(), nullable=False),
        sa.Column("email_confirmed_at", TIME, nullable=True),
        sa.Column("sealed_totp_secret", sa.Text(), nullable=True),
        sa.Column("totp_step", INT, nullable=False),
        sa.Column("recovery_digests", sa.JSON(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_users")),
        sa.UniqueConstraint("email", name=op.f("uq_users_email")),
    )
    op.create_table(
        "admin_actions",
        sa.Column("id", INT, nullable=False),
        sa.Column("admin_id", INT, nullable=False),
        sa.Column("action", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["admin_id"], ["users.id"], name=op.f("fk_admin_actions_admin_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_admin_actions")),
        info={"append_only": True},
    )
    op.create_index("ix_admin_actions_subject", "admin_actions", ["subject"])

    op.create_table(
        "creators",
        sa.Column("id", INT, nullable=False),
        sa.Column("user_id", INT, nullable=False),
        sa.Column("handle", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("leaving", sa.Boolean(), nullable=False),
        sa.Column("suspended_at", TIME, nullable=True),
        sa.Column("closed_at", TIME, nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_creators_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_creators")),
        sa.UniqueConstraint("handle", name=op.f("uq_creators_handle")),
        sa.UniqueConstraint("user_id", name=op.f("uq_creators_user_id")),
    )
    op.create_table(
        "login_sessions",
        sa.Column("token_digest", sa.Text(), nullable=False),
        sa.Column("user_id", INT, nullable=False),
        sa.Column("expires_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_login_sessions_user_id")),
        sa.PrimaryKeyConstraint("token_digest", name=op.f("pk_login_sessions")),
    )
    op.create_index("ix_login_sessions_user_id", "login_sessions", ["user_id"])

    op.create_table(
        "uploads",
        sa.Column("id", INT, nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("gateway", sa.Text(), nullable=True),
        sa.Column("state", WORD, nullable=False),
        sa.Column("content", sa.LargeBinary(), nullable=True),
        sa.Column("problem", sa.Text(), nullable=True),
        sa.Column("draft", sa.JSON(), nullable=False),
        sa.Column("rows", INT, nullable=False),
        sa.Column("new_rows", INT, nullable=False),
        sa.Column("run_id", INT, nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["run_id"], ["reconciliation_runs.id"], name=op.f("fk_uploads_run_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_uploads")),
    )
    op.create_index("ix_uploads_state", "uploads", ["state"])

    op.create_table(
        "adjustments",
        sa.Column("id", INT, nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("idempotency_key", sa.Text(), nullable=False),
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_adjustments_creator_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_adjustments")),
        sa.UniqueConstraint("idempotency_key", name=op.f("uq_adjustments_idempotency_key")),
        sa.UniqueConstraint("reference", name=op.f("uq_adjustments_reference")),
    )
    op.create_table(
        "admin_notes",
        sa.Column("action_id", INT, nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["action_id"], ["admin_actions.id"], name=op.f("fk_admin_notes_action_id")
        ),
        sa.PrimaryKeyConstraint("action_id", name=op.f("pk_admin_notes")),
    )
    op.create_table(
        "balances",
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("held_minor", INT, nullable=False),
        sa.Column("available_minor", INT, nullable=False),
        sa.Column("reserved_minor", INT, nullable=False),
        sa.Column("disputed_minor", INT, nullable=False),
        sa.Column("debt_minor", INT, nullable=False),
        sa.Column("donations", INT, nullable=False),
        sa.Column("raised_minor", INT, nullable=False),
        sa.Column("earned_minor", INT, nullable=False),
        sa.CheckConstraint(
            "available_minor = 0 OR debt_minor = 0", name=op.f("ck_balances_debt_is_paid_first")
        ),
        sa.CheckConstraint("available_minor >= 0", name=op.f("ck_balances_available_not_negative")),
        sa.CheckConstraint("debt_minor >= 0", name=op.f("ck_balances_debt_not_negative")),
        sa.CheckConstraint("disputed_minor >= 0", name=op.f("ck_balances_disputed_not_negative")),
        sa.CheckConstraint("held_minor >= 0", name=op.f("ck_balances_held_not_negative")),
        sa.CheckConstraint("reserved_minor >= 0", name=op.f("ck_balances_reserved_not_negative")),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_balances_creator_id")
        ),
        sa.PrimaryKeyConstraint("creator_id", name=op.f("pk_balances")),
    )
    op.create_table(
        "earnings",
        sa.Column("id", INT, nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("held_minor", INT, nullable=False),
        sa.Column("frozen_minor", INT, nullable=False),
        sa.Column("to_freeze_minor", INT, nullable=False),
        sa.Column("release_at", TIME, nullable=False),
        sa.CheckConstraint(
            "held_minor >= 0 AND frozen_minor >= 0", name=op.f("ck_earnings_parts_not_negative")
        ),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_earnings_creator_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_earnings")),
        sa.UniqueConstraint("source", name=op.f("uq_earnings_source")),
    )
    op.create_index("ix_earnings_creator_id", "earnings", ["creator_id"])
    op.create_index(
        "ix_earnings_still_held",
        "earnings",
        ["release_at"],
        sqlite_where=sa.text("held_minor > 0"),
        postgresql_where=sa.text("held_minor > 0"),
    )

    op.create_table(
        "ledger_entries",
        sa.Column("id", INT, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("creator_id", INT, nullable=True),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_ledger_entries_creator_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_ledger_entries")),
        sa.UniqueConstraint("key", name=op.f("uq_ledger_entries_key")),
        info={"append_only": True},
    )
    op.create_index("ix_ledger_entries_creator_id_id", "ledger_entries", ["creator_id", "id"])
    op.create_index("ix_ledger_entries_reference", "ledger_entries", ["reference"])
    op.create_index("ix_ledger_entries_source", "ledger_entries", ["source"])

    op.create_table(
        "payout_destinations",
        sa.Column("id", INT, nullable=False),
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("account", sa.Text(), nullable=False),
        sa.Column("account_name", sa.Text(), nullable=False),
        sa.Column("verified_name", sa.Text(), nullable=True),
        sa.Column("bank_code", sa.Text(), nullable=True),
        sa.Column("key_type", sa.Text(), nullable=True),
        sa.Column("payable_from", TIME, nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_payout_destinations_creator_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_payout_destinations")),
    )
    op.create_index("ix_payout_destinations_creator_id", "payout_destinations", ["creator_id"])

    op.create_table(
        "renewals",
        sa.Column("id", INT, nullable=False),
        sa.Column("purpose", sa.Text(), nullable=False),
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("due_at", TIME, nullable=False),
        sa.Column("stopped_at", TIME, nullable=True),
        sa.Column("next_step_at", TIME, nullable=True),
        sa.Column("counted_from", TIME, nullable=False),
        sa.Column("attempts", INT, nullable=False),
        sa.Column("last_attempt_at", TIME, nullable=True),
        sa.Column("notices", INT, nullable=False),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_renewals_creator_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_renewals")),
    )
    op.create_index("ix_renewals_purpose_next_step_at", "renewals", ["purpose", "next_step_at"])

    op.create_table(
        "ledger_postings",
        sa.Column("id", INT, nullable=False),
        sa.Column("entry_id", INT, nullable=False),
        sa.Column("account", sa.Text(), nullable=False),
        sa.Column("amount_minor", INT, nullable=False),
        sa.CheckConstraint("amount_minor <> 0", name=op.f("ck_ledger_postings_moves_money")),
        sa.ForeignKeyConstraint(
            ["entry_id"], ["ledger_entries.id"], name=op.f("fk_ledger_postings_entry_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_ledger_postings")),
        info={"append_only": True},
    )
    op.create_index("ix_ledger_postings_entry_id", "ledger_postings", ["entry_id"])

    op.create_table(
        "payments",
        sa.Column("id", INT, nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("payer_id", INT, nullable=False),
        sa.Column("user_id", INT, nullable=True),
        sa.Column("purpose", sa.Text(), nullable=False),
        sa.Column("entity_id", INT, nullable=False),
        sa.Column("amount_minor", INT, nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("fee_terms", sa.JSON(), nullable=False),
        sa.Column("idempotency_key", sa.Text(), nullable=False),
        sa.Column("attempt", INT, nullable=False),
        sa.Column("renewal_id", INT, nullable=True),
        sa.Column("automatic", sa.Boolean(), nullable=False),
        sa.Column("may_charge_again", sa.Boolean(), nullable=False),
        sa.Column("gateway", sa.Text(), nullable=False),
        sa.Column("checkout_id", sa.Text(), nullable=True),
        sa.Column("sealed_checkout_url", sa.Text(), nullable=True),
        sa.Column("sent_metadata", sa.JSON(), nullable=False),
        sa.Column("status", WORD, nullable=False),
        sa.Column("verified", sa.Boolean(), nullable=False),
        sa.Column("refunded_minor", INT, nullable=False),
        sa.Column("version", INT, nullable=False),
        sa.Column("channel", sa.Text(), nullable=True),
        sa.Column("gateway_fee_minor", INT, nullable=True),
        sa.Column("sealed_authorization_code", sa.Text(), nullable=True),
        sa.Column("reusable_authorization", sa.Boolean(), nullable=False),
        sa.Column("gateway_message", sa.Text(), nullable=True),
        sa.Column("gateway_reply", sa.JSON(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("started_at", TIME, nullable=True),
        sa.Column("expires_at", TIME, nullable=False),
        sa.Column("claimed_at", TIME, nullable=True),
        sa.Column("paid_at", TIME, nullable=True),
        sa.Column("updated_at", TIME, nullable=False),
        sa.Column("watched_since", TIME, nullable=False),
        sa.Column("next_check_at", TIME, nullable=True),
        sa.CheckConstraint(
            "status <> 'succeeded' OR verified", name=op.f("ck_payments_success_is_verified")
        ),
        sa.CheckConstraint("amount_minor > 0", name=op.f("ck_payments_amount_is_positive")),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_payments_creator_id")
        ),
        sa.ForeignKeyConstraint(["payer_id"], ["payers.id"], name=op.f("fk_payments_payer_id")),
        sa.ForeignKeyConstraint(
            ["renewal_id"], ["renewals.id"], name=op.f("fk_payments_renewal_id")
        ),
        sa.ForeignKeyConstraint(["user_id"], ["users.id"], name=op.f("fk_payments_user_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_payments")),
        sa.UniqueConstraint("checkout_id", "gateway", name=op.f("uq_payments_checkout_id_gateway")),
        sa.UniqueConstraint(
            "idempotency_key", "attempt", name=op.f("uq_payments_idempotency_key_attempt")
        ),
        sa.UniqueConstraint("reference", name=op.f("uq_payments_reference")),
    )
    op.create_index("ix_payments_created_at", "payments", ["created_at"])
    op.create_index("ix_payments_creator_id_id", "payments", ["creator_id", "id"])
    op.create_index("ix_payments_next_check_at", "payments", ["next_check_at"])
    op.create_index("ix_payments_payer_id", "payments", ["payer_id"])
    op.create_index("ix_payments_purpose_entity_id", "payments", ["purpose", "entity_id"])
    op.create_index("ix_payments_renewal_id", "payments", ["renewal_id"])
    op.create_index("ix_payments_status_id", "payments", ["status", "id"])

    op.create_table(
        "subscriptions",
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("anchor_at", TIME, nullable=True),
        sa.Column("months", INT, nullable=False),
        sa.Column("paid_until", TIME, nullable=True),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("last_grant_key", sa.Text(), nullable=True),
        sa.Column("renewal_id", INT, nullable=False),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_subscriptions_creator_id")
        ),
        sa.ForeignKeyConstraint(
            ["renewal_id"], ["renewals.id"], name=op.f("fk_subscriptions_renewal_id")
        ),
        sa.PrimaryKeyConstraint("creator_id", name=op.f("pk_subscriptions")),
        sa.UniqueConstraint("renewal_id", name=op.f("uq_subscriptions_renewal_id")),
    )
    op.create_table(
        "withdrawals",
        sa.Column("id", INT, nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("idempotency_key", sa.Text(), nullable=False),
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("destination_id", INT, nullable=False),
        sa.Column("amount_minor", INT, nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("status", WORD, nullable=False),
        sa.Column("first_approver_id", INT, nullable=True),
        sa.Column("taken_by_id", INT, nullable=True),
        sa.Column("batch_id", INT, nullable=True),
        sa.Column("paid_from", sa.Text(), nullable=True),
        sa.Column("bank_reference", sa.Text(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("ended_at", TIME, nullable=True),
        sa.CheckConstraint("amount_minor > 0", name=op.f("ck_withdrawals_amount_is_positive")),
        sa.ForeignKeyConstraint(
            ["batch_id"], ["payout_batches.id"], name=op.f("fk_withdrawals_batch_id")
        ),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_withdrawals_creator_id")
        ),
        sa.ForeignKeyConstraint(
            ["destination_id"],
            ["payout_destinations.id"],
            name=op.f("fk_withdrawals_destination_id"),
        ),
        sa.ForeignKeyConstraint(
            ["first_approver_id"], ["users.id"], name=op.f("fk_withdrawals_first_approver_id")
        ),
        sa.ForeignKeyConstraint(
            ["taken_by_id"], ["users.id"], name=op.f("fk_withdrawals_taken_by_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_withdrawals")),
        sa.UniqueConstraint("idempotency_key", name=op.f("uq_withdrawals_idempotency_key")),
        sa.UniqueConstraint("reference", name=op.f("uq_withdrawals_reference")),
    )
    op.create_index("ix_withdrawals_batch_id", "withdrawals", ["batch_id"])
    op.create_index("ix_withdrawals_creator_id_id", "withdrawals", ["creator_id", "id"])
    op.create_index("ix_withdrawals_status_id", "withdrawals", ["status", "id"])

    op.create_table(
        "charges",
        sa.Column("id", INT, nullable=False),
        sa.Column("payment_id", INT, nullable=False),
        sa.Column("gateway", sa.Text(), nullable=False),
        sa.Column("gateway_id", sa.Text(), nullable=False),
        sa.Column("secondary_id", sa.Text(), nullable=True),
        sa.Column("status", WORD, nullable=False),
        sa.Column("amount_minor", INT, nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("channel", sa.Text(), nullable=True),
        sa.Column("booking", WORD, nullable=True),
        sa.Column("gateway_fee_minor", INT, nullable=False),
        sa.Column("platform_share_minor", INT, nullable=False),
        sa.Column("net_minor", INT, nullable=False),
        sa.Column("taken_minor", INT, nullable=False),
        sa.Column("repaid_minor", INT, nullable=False),
        sa.Column("charged_back_minor", INT, nullable=False),
        sa.Column("at_stake_minor", INT, nullable=False),
        sa.Column("reversed_minor", INT, nullable=False),
        sa.Column("net_reversed_minor", INT, nullable=False),
        sa.Column("share_reversed_minor", INT, nullable=False),
        sa.Column("disputed", sa.Boolean(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("payable_until", TIME, nullable=True),
        sa.Column("paid_at", TIME, nullable=True),
        sa.CheckConstraint(
            "booking IS NULL OR amount_minor > 0", name=op.f("ck_charges_booked_amount_is_positive")
        ),
        sa.CheckConstraint(
            "reversed_minor + at_stake_minor <= amount_minor",
            name=op.f("ck_charges_losses_within_gross"),
        ),
        sa.ForeignKeyConstraint(
            ["payment_id"], ["payments.id"], name=op.f("fk_charges_payment_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_charges")),
        sa.UniqueConstraint("gateway_id", "gateway", name=op.f("uq_charges_gateway_id_gateway")),
    )
    op.create_index("ix_charges_paid_at", "charges", ["paid_at"])
    op.create_index("ix_charges_payment_id", "charges", ["payment_id"])
    op.create_index("ix_charges_secondary_id", "charges", ["secondary_id"])
    op.create_index(
        "uq_charges_one_credit_per_payment",
        "charges",
        ["payment_id"],
        unique=True,
        sqlite_where=sa.text("booking = 'credited'"),
        postgresql_where=sa.text("booking = 'credited'"),
    )

    op.create_table(
        "consents",
        sa.Column("id", INT, nullable=False),
        sa.Column("renewal_id", INT, nullable=False),
        sa.Column("payment_id", INT, nullable=False),
        sa.Column("given_at", TIME, nullable=False),
        sa.Column("withdrawn_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(
            ["payment_id"], ["payments.id"], name=op.f("fk_consents_payment_id")
        ),
        sa.ForeignKeyConstraint(
            ["renewal_id"], ["renewals.id"], name=op.f("fk_consents_renewal_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_consents")),
        sa.UniqueConstraint("payment_id", name=op.f("uq_consents_payment_id")),
    )
    op.create_index("ix_consents_renewal_id", "consents", ["renewal_id"])

    op.create_table(
        "inbox",
        sa.Column("gateway", sa.Text(), nullable=False),
        sa.Column("source", WORD, nullable=False),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("reference", sa.Text(), nullable=True),
        sa.Column("gateway_id", sa.Text(), nullable=True),
        sa.Column("signed", sa.Boolean(), nullable=False),
        sa.Column("topic", WORD, nullable=False),
        sa.Column("payment_id", INT, nullable=True),
        sa.Column("id", INT, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("state", WORD, nullable=False),
        sa.Column("requests", INT, nullable=False),
        sa.Column("attempts", INT, nullable=False),
        sa.Column("due_at", TIME, nullable=False),
        sa.Column("leased_until", TIME, nullable=True),
        sa.Column("last_error", sa.Text(), nullable=True),
        sa.Column("correlation_id", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["payment_id"], ["payments.id"], name=op.f("fk_inbox_payment_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_inbox")),
        sa.UniqueConstraint("key", name=op.f("uq_inbox_key")),
    )
    op.create_index("ix_inbox_payment_id", "inbox", ["payment_id"])
    op.create_index("ix_inbox_state_due_at", "inbox", ["state", "due_at"])

    op.create_table(
        "payment_events",
        sa.Column("id", INT, nullable=False),
        sa.Column("payment_id", INT, nullable=False),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.Column("correlation_id", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["payment_id"], ["payments.id"], name=op.f("fk_payment_events_payment_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_payment_events")),
        info={"append_only": True},
    )
    op.create_index(
        "ix_payment_events_failed_lookups",
        "payment_events",
        ["created_at"],
        sqlite_where=sa.text("kind = 'lookup failed'"),
        postgresql_where=sa.text("kind = 'lookup failed'"),
    )
    op.create_index("ix_payment_events_payment_id", "payment_events", ["payment_id"])

    op.create_table(
        "pledges",
        sa.Column("renewal_id", INT, nullable=False),
        sa.Column("first_payment_id", INT, nullable=False),
        sa.Column("anchor_at", TIME, nullable=False),
        sa.Column("months", INT, nullable=False),
        sa.Column("missed", INT, nullable=False),
        sa.ForeignKeyConstraint(
            ["first_payment_id"], ["payments.id"], name=op.f("fk_pledges_first_payment_id")
        ),
        sa.ForeignKeyConstraint(
            ["renewal_id"], ["renewals.id"], name=op.f("fk_pledges_renewal_id")
        ),
        sa.PrimaryKeyConstraint("renewal_id", name=op.f("pk_pledges")),
        sa.UniqueConstraint("first_payment_id", name=op.f("uq_pledges_first_payment_id")),
    )
    op.create_table(
        "reconciliation_items",
        sa.Column("id", INT, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("gateway", sa.Text(), nullable=False),
        sa.Column("kind", WORD, nullable=False),
        sa.Column("payment_id", INT, nullable=True),
        sa.Column("gateway_id", sa.Text(), nullable=True),
        sa.Column("currency", sa.Text(), nullable=True),
        sa.Column("ours_minor", INT, nullable=True),
        sa.Column("theirs_minor", INT, nullable=True),
        sa.Column("only_in_file", sa.Boolean(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("resolved_at", TIME, nullable=True),
        sa.Column("note", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["payment_id"], ["payments.id"], name=op.f("fk_reconciliation_items_payment_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_reconciliation_items")),
        sa.UniqueConstraint("key", name=op.f("uq_reconciliation_items_key")),
    )
    op.create_index("ix_reconciliation_items_payment_id", "reconciliation_items", ["payment_id"])
    op.create_index("ix_reconciliation_items_resolved_at", "reconciliation_items", ["resolved_at"])

    op.create_table(
        "transfers",
        sa.Column("withdrawal_id", INT, nullable=False),
        sa.Column("gateway", sa.Text(), nullable=False),
        sa.Column("gateway_id", sa.Text(), nullable=True),
        sa.Column("status", WORD, nullable=True),
        sa.Column("fee_minor", INT, nullable=False),
        sa.Column("unanswered_at", TIME, nullable=True),
        sa.Column("calling_until", TIME, nullable=True),
        sa.Column("next_check_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(
            ["withdrawal_id"], ["withdrawals.id"], name=op.f("fk_transfers_withdrawal_id")
        ),
        sa.PrimaryKeyConstraint("withdrawal_id", name=op.f("pk_transfers")),
    )
    op.create_index("ix_transfers_next_check_at", "transfers", ["next_check_at"])

    op.create_table(
        "withdrawal_events",
        sa.Column("id", INT, nullable=False),
        sa.Column("withdrawal_id", INT, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("detail", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(
            ["withdrawal_id"], ["withdrawals.id"], name=op.f("fk_withdrawal_events_withdrawal_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_withdrawal_events")),
        info={"append_only": True},
    )
    op.create_index("ix_withdrawal_events_withdrawal_id", "withdrawal_events", ["withdrawal_id"])

    op.create_table(
        "bank_lines",
        sa.Column("id", INT, nullable=False),
        sa.Column("key", sa.Text(), nullable=False),
        sa.Column("upload_id", INT, nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        sa.Column("amount_minor", INT, nullable=False),
        sa.Column("description", sa.Text(), nullable=False),
        sa.Column("reference", sa.Text(), nullable=True),
        sa.Column("explanation", sa.Text(), nullable=True),
        sa.Column("charge_id", INT, nullable=True),
        sa.Column("withdrawal_id", INT, nullable=True),
        sa.ForeignKeyConstraint(
            ["charge_id"], ["charges.id"], name=op.f("fk_bank_lines_charge_id")
        ),
        sa.ForeignKeyConstraint(
            ["upload_id"], ["uploads.id"], name=op.f("fk_bank_lines_upload_id")
        ),
        sa.ForeignKeyConstraint(
            ["withdrawal_id"], ["withdrawals.id"], name=op.f("fk_bank_lines_withdrawal_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_bank_lines")),
        sa.UniqueConstraint("charge_id", name=op.f("uq_bank_lines_charge_id")),
        sa.UniqueConstraint("key", name=op.f("uq_bank_lines_key")),
        sa.UniqueConstraint("withdrawal_id", name=op.f("uq_bank_lines_withdrawal_id")),
    )
    op.create_index("ix_bank_lines_amount_minor_day", "bank_lines", ["amount_minor", "day"])
    op.create_index("ix_bank_lines_day", "bank_lines", ["day"])
    op.create_index("ix_bank_lines_upload_id", "bank_lines", ["upload_id"])

    op.create_table(
        "disputes",
        sa.Column("id", INT, nullable=False),
        sa.Column("charge_id", INT, nullable=False),
        sa.Column("gateway_id", sa.Text(), nullable=False),
        sa.Column("status", WORD, nullable=False),
        sa.Column("amount_minor", INT, nullable=True),
        sa.Column("due_at", TIME, nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.ForeignKeyConstraint(["charge_id"], ["charges.id"], name=op.f("fk_disputes_charge_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_disputes")),
        sa.UniqueConstraint(
            "charge_id", "gateway_id", name=op.f("uq_disputes_charge_id_gateway_id")
        ),
    )
    op.create_index("ix_disputes_status_id", "disputes", ["status", "id"])

    op.create_table(
        "invoices",
        sa.Column("id", INT, nullable=False),
        sa.Column("creator_id", INT, nullable=False),
        sa.Column("number", INT, nullable=False),
        sa.Column("price_minor", INT, nullable=False),
        sa.Column("currency", sa.Text(), nullable=False),
        sa.Column("charge_id", INT, nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("paid_at", TIME, nullable=True),
        sa.Column("period_start", TIME, nullable=True),
        sa.Column("period_end", TIME, nullable=True),
        sa.Column("revoked_at", TIME, nullable=True),
        sa.CheckConstraint("price_minor >= 0", name=op.f("ck_invoices_price_not_negative")),
        sa.ForeignKeyConstraint(["charge_id"], ["charges.id"], name=op.f("fk_invoices_charge_id")),
        sa.ForeignKeyConstraint(
            ["creator_id"], ["creators.id"], name=op.f("fk_invoices_creator_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_invoices")),
        sa.UniqueConstraint("charge_id", name=op.f("uq_invoices_charge_id")),
        sa.UniqueConstraint("creator_id", "number", name=op.f("uq_invoices_creator_id_number")),
    )
    op.create_table(
        "reconciliation_findings",
        sa.Column("run_id", INT, nullable=False),
        sa.Column("item_id", INT, nullable=False),
        sa.ForeignKeyConstraint(
            ["item_id"],
            ["reconciliation_items.id"],
            name=op.f("fk_reconciliation_findings_item_id"),
        ),
        sa.ForeignKeyConstraint(
            ["run_id"], ["reconciliation_runs.id"], name=op.f("fk_reconciliation_findings_run_id")
        ),
        sa.PrimaryKeyConstraint("run_id", "item_id", name=op.f("pk_reconciliation_findings")),
    )
    op.create_table(
        "refunds",
        sa.Column("id", INT, nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        sa.Column("idempotency_key", sa.Text(), nullable=True),
        sa.Column("charge_id", INT, nullable=False),
        sa.Column("origin", WORD, nullable=False),
        sa.Column("status", WORD, nullable=False),
        sa.Column("amount_minor", INT, nullable=False),
        sa.Column("gateway_id", sa.Text(), nullable=True),
        sa.Column("dispute_id", sa.Text(), nullable=True),
        sa.Column("bank_reference", sa.Text(), nullable=True),
        sa.Column("reason", sa.Text(), nullable=True),
        sa.Column("created_at", TIME, nullable=False),
        sa.CheckConstraint("amount_minor > 0", name=op.f("ck_refunds_amount_is_positive")),
        sa.ForeignKeyConstraint(["charge_id"], ["charges.id"], name=op.f("fk_refunds_charge_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_refunds")),
        sa.UniqueConstraint(
            "charge_id", "gateway_id", name=op.f("uq_refunds_charge_id_gateway_id")
        ),
        sa.UniqueConstraint("idempotency_key", name=op.f("uq_refunds_idempotency_key")),
        sa.UniqueConstraint("reference", name=op.f("uq_refunds_reference")),
    )
    op.create_index("ix_refunds_status_id", "refunds", ["status", "id"])

    op.create_table(
        "review_items",
        sa.Column("id", INT, nullable=False),
        sa.Column("payment_id", INT, nullable=False),
        sa.Column("charge_id", INT, nullable=False),
        sa.Column("doubt", WORD, nullable=False),
        sa.Column("about", sa.Text(), nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("resolved_at", TIME, nullable=True),
        sa.ForeignKeyConstraint(
            ["charge_id"], ["charges.id"], name=op.f("fk_review_items_charge_id")
        ),
        sa.ForeignKeyConstraint(
            ["payment_id"], ["payments.id"], name=op.f("fk_review_items_payment_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_review_items")),
        sa.UniqueConstraint(
            "charge_id", "doubt", "about", name=op.f("uq_review_items_charge_id_doubt_about")
        ),
    )
    op.create_index("ix_review_items_payment_id", "review_items", ["payment_id"])
    op.create_index("ix_review_items_resolved_at", "review_items", ["resolved_at"])

    for table in (
        "admin_actions",
        "ledger_entries",
        "ledger_postings",
        "payment_events",
        "policy_changes",
        "withdrawal_events",
    ):
        protect_from_changes(op.get_bind(), table)
