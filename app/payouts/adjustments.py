"""Correcting a creator's balance by hand: a ledger entry with a reason, never an edit."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.admin_log import record_on_creator
from app.accounts.models import Creator, User
from app.core.ids import idempotency_key
from app.core.money import format_money
from app.ledger import accounts
from app.ledger.journal import EntryKey, charging, lock_balance, post
from app.ledger.models import Balance
from app.payouts.models import Adjustment


def adjust(
    session: Session,
    admin: User,
    creator: Creator,
    change_minor: int,
    reason: str,
    token: str | None,
) -> Balance:
    """A rise pays any debt first. A fall beyond what is available becomes debt."""
    balance = lock_balance(session, creator.id, creator.currency)
    key = idempotency_key(token, creator.id, change_minor)
    if session.scalar(select(Adjustment.id).where(Adjustment.idempotency_key == key)):
        return balance
    adjustment = Adjustment(idempotency_key=key, creator_id=creator.id, reason=reason)
    session.add(adjustment)
    session.flush()
    debits = {accounts.PLATFORM_ADJUSTMENTS: change_minor, **charging(balance, -change_minor)}
    entry_key = EntryKey(f"adjustment:{adjustment.id}", adjustment.reference, "adjustment")
    post(session, entry_key, creator.currency, debits, balance)
    note = f"{format_money(change_minor, creator.currency)}: {reason}"
    record_on_creator(session, admin, creator, "adjust", note)
    return balance
