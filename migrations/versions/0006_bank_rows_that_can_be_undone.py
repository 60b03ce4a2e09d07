"""Bank rows that are linked to what they were, settlements with their figures, and runs that say
how far they checked"""

import hashlib
import json
from datetime import timedelta
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


INT = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
TIME = sa.DateTime(timezone=True)
LINKS = {"refund_id": "refunds", "batch_id": "payout_batches", "settlement_id": "settlements"}
FIGURES = {"gateway": sa.Text(), "currency": sa.Text(), "day": sa.Date()} | dict.fromkeys(
    ("amount_minor", "fee_minor"), INT
)
ONE_REQUEST = timedelta(seconds=5)


def upgrade() -> None:
    filled_in: dict[str, dict[str, Any]] = {
        "settlements": FIGURES,
        "bank_lines": {"separate": sa.Boolean(), "booked": sa.Boolean()},
        "column_mappings": {"headers": sa.JSON()},
        "reconciliation_runs": {"unchecked": INT},
    }
    for table, columns in filled_in.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
    op.add_column("settlements", sa.Column("undone_at", TIME))
    op.add_column("reconciliation_runs", sa.Column("reached", sa.Date()))
    for name in ("resembles_id", *LINKS):
        op.add_column("bank_lines", sa.Column(name, INT))

    op.execute("UPDATE bank_lines SET separate = false, booked = false")
    op.execute("UPDATE column_mappings SET headers = '[]'")
    op.execute("UPDATE reconciliation_runs SET unchecked = 0")
    _fill_in_settlements()
    _mark_rows_that_booked()
    _fill_in_runs()

    for table, columns in filled_in.items():
        with op.batch_alter_table(table) as batch:
            for name, kind in columns.items():
                batch.alter_column(name, existing_type=kind, nullable=False)
    _constrain_lines()
    op.create_index("ix_settlements_day", "settlements", ["day"])
    op.create_table(
        "bank_line_copies",
        sa.Column("line_id", INT, nullable=False),
        sa.Column("upload_id", INT, nullable=False),
        _foreign_key("bank_line_copies", "line_id", "bank_lines"),
        _foreign_key("bank_line_copies", "upload_id", "uploads"),
        sa.PrimaryKeyConstraint("line_id", "upload_id", name=op.f("pk_bank_line_copies")),
    )
    op.create_table(
        "wrong_matches",
        sa.Column("line_id", INT, nullable=False),
        sa.Column("reference", sa.Text(), nullable=False),
        _foreign_key("wrong_matches", "line_id", "bank_lines"),
        sa.PrimaryKeyConstraint("line_id", "reference", name=op.f("pk_wrong_matches")),
    )


def _foreign_key(table: str, column: str, to: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint([column], [f"{to}.id"], name=op.f(f"fk_{table}_{column}"))


def _constrain_lines() -> None:
    never_reused = {"sqlite_autoincrement": True}
    with op.batch_alter_table("bank_lines", table_kwargs=never_reused) as batch:
        batch.drop_constraint(op.f("uq_bank_lines_withdrawal_id"), type_="unique")
        for name, to in {"resembles_id": "bank_lines", **LINKS}.items():
            batch.create_foreign_key(op.f(f"fk_bank_lines_{name}"), to, [name], ["id"])
        for name in LINKS:
            batch.create_unique_constraint(op.f(f"uq_bank_lines_{name}"), [name])
    for name in ("resembles_id", "withdrawal_id"):
        op.create_index(f"ix_bank_lines_{name}", "bank_lines", [name])
    for side, where in (("debit", "amount_minor < 0"), ("credit", "amount_minor > 0")):
        op.create_index(
            f"uq_bank_lines_one_{side}_per_payout",
            "bank_lines",
            ["withdrawal_id"],
            unique=True,
            sqlite_where=sa.text(where),
            postgresql_where=sa.text(where),
        )


def _run(statement: str, **values: object) -> Any:
    typed: list[Any] = [sa.bindparam(name, value) for name, value in values.items()]
    return op.get_bind().execute(sa.text(statement).bindparams(*typed))


def _read(statement: str, **types: Any) -> list[Any]:
    return list(op.get_bind().execute(sa.text(statement).columns(**types)))


def _fill_in_settlements() -> None:
    """The ledger has each one's figures. Its row was explained as "<gateway> <reference>"."""
    rows: dict[str, list[Any]] = {}
    for row in _read(
        "SELECT id, key, currency, day, amount_minor, explanation FROM bank_lines "
        "WHERE explanation IS NOT NULL AND charge_id IS NULL AND withdrawal_id IS NULL ORDER BY id",
        day=sa.Date(),
    ):
        rows.setdefault(row.explanation.rpartition(" ")[2], []).append(row)
    for each in _read(
        "SELECT s.id, s.reference, s.idempotency_key, e.id AS entry_id, e.currency, e.created_at "
        "FROM settlements s JOIN ledger_entries e ON e.reference = s.reference",
        created_at=TIME,
    ):
        postings = "SELECT account, amount_minor FROM ledger_postings WHERE entry_id = :id"
        debits = dict(_run(postings, id=each.entry_id).all())
        amount, fee = debits.pop("cash:bank", 0), debits.pop("platform:costs", 0)
        gateway = next(iter(debits), "").removeprefix("cash:") or _logged_gateway(each.reference)
        day = each.created_at.date()
        own = [
            (_key(row.key, gateway, each.currency, amount, 0) == each.idempotency_key, row)
            for row in rows.get(each.reference, ())
            if (row.amount_minor, row.currency) == (amount, each.currency)
        ]
        if own:  # A note that names one recorded under Cash did not book it.
            booked, row = max(own, key=lambda pair: pair[0])
            day = row.day
            _run(
                "UPDATE bank_lines SET settlement_id = :settlement, explanation = :reference, "
                "booked = :booked WHERE id = :id",
                settlement=each.id,
                reference=each.reference,
                booked=booked,
                id=row.id,
            )
        _run(
            "UPDATE settlements SET gateway = :gateway, currency = :currency, day = :day, "
            "amount_minor = :amount, fee_minor = :fee WHERE id = :id",
            gateway=gateway,
            currency=each.currency,
            day=day,
            amount=amount,
            fee=fee,
            id=each.id,
        )


def _key(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def _logged_gateway(reference: str) -> str:
    """For one whose fee took all that went to the gateway, so that it has no posting there."""
    note = _run(
        "SELECT n.text FROM admin_notes n JOIN admin_actions a ON a.id = n.action_id "
        "WHERE a.subject = :reference",
        reference=reference,
    ).scalar()
    return str(note).partition(":")[0]


def _mark_rows_that_booked() -> None:
    """A match that confirmed a payment or completed a payout logged that just before itself."""
    last: dict[int, Any] = {}
    booked: dict[str, str | None] = {}
    for done in _read(
        "SELECT admin_id, action, subject, created_at FROM admin_actions ORDER BY id",
        created_at=TIME,
    ):
        before, last[done.admin_id] = last.get(done.admin_id), done
        if done.action == "statement.match":
            booked[done.subject] = None
            if (
                before
                and before.action in ("payment.confirm", "withdrawal.complete")
                and done.created_at - before.created_at < ONE_REQUEST
            ):
                booked[done.subject] = before.subject
    for line_id, reference in booked.items():
        if reference:
            _run(
                "UPDATE bank_lines SET booked = true WHERE id = :id AND explanation = :reference",
                id=int(line_id),
                reference=reference,
            )


def _fill_in_runs() -> None:
    """A run against the bank's rows did not count what it left out, so it vouches for no day."""
    for run in _read(
        "SELECT id, first_day, last_day, created_at FROM reconciliation_runs "
        "WHERE state = 'finished' AND source IN ('listing', 'lookups')",
        first_day=sa.Date(),
        last_day=sa.Date(),
        created_at=TIME,
    ):
        if run.first_day <= (reached := min(run.last_day, run.created_at.date())):
            _run(
                "UPDATE reconciliation_runs SET reached = :day WHERE id = :id",
                day=reached,
                id=run.id,
            )
