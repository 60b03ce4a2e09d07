"""Money that a gateway paid into the bank, so that `cash:<gateway>` is what the gateway holds."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.admin_log import record_action
from app.accounts.models import User
from app.core.database import upsert
from app.core.ids import idempotency_key
from app.core.money import format_money
from app.ledger import chart, journal
from app.reconciliation.bank.models import Settlement


def record_settlement(
    session: Session,
    admin: User,
    gateway: str,
    currency: str,
    to_bank_minor: int,
    fee_minor: int,
    token: str | None,
) -> Settlement:
    """A negative amount went the other way, to fund the gateway's balance."""
    key = idempotency_key(token, gateway, currency, to_bank_minor, fee_minor)
    first = upsert(session, Settlement).values(idempotency_key=key).on_conflict_do_nothing()
    is_new = session.scalar(first.returning(Settlement.id))
    settlement = session.scalars(select(Settlement).where(Settlement.idempotency_key == key)).one()
    if is_new:
        debits = {
            chart.BANK: to_bank_minor,
            chart.PLATFORM_COSTS: fee_minor,
            chart.cash(gateway): -to_bank_minor - fee_minor,
        }
        cause = journal.Cause(f"settlement:{settlement.id}", settlement.reference, "settlement")
        journal.post(session, cause, currency, debits)
        note = f"{gateway}: {format_money(to_bank_minor, currency)}"
        record_action(session, admin, "settlement.record", settlement.reference, note)
    return settlement
