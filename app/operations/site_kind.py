"""Turns a platform into a site of one creator, or back, when its policy says so."""

from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.models import Creator, User
from app.accounts.registration import lock_site
from app.core.db.base import lock
from app.core.errors import Conflict
from app.core.ids import new_reference
from app.core.policy import SITE_KIND, Policy, PolicyKey, change_policy, load_policy
from app.ledger import accounts, earnings
from app.ledger.accounts import Bucket
from app.ledger.journal import EntryKey, lock_balance, post
from app.ledger.models import Balance
from app.subscriptions.invoices import grant_free_months
from app.subscriptions.status import subscription_state

OWNERS_FREE_MONTHS = 12


def set_policy(session: Session, policy_key: PolicyKey[Any], typed: str) -> str:
    """`change_policy`, and what a change of `site_kind` does to the books."""
    if policy_key is not SITE_KIND:
        return change_policy(session, policy_key, typed)
    lock_site(session)
    was_solo = load_policy(session).is_solo
    value = change_policy(session, policy_key, typed)
    if load_policy(session).is_solo != was_solo:
        (_become_platform if was_solo else _become_solo)(session)
    return value


def idle_jobs(policy: Policy) -> tuple[str, ...]:
    """Those to which a site of one creator gives no work."""
    return ("release", "payouts", "banks", "subscriptions") if policy.is_solo else ()


def why_not_solo(session: Session) -> str | None:
    """All of the money would count as the owner's, and nobody could lift a suspension."""
    creators = session.scalars(select(Creator).order_by(Creator.id).limit(2)).all()
    if not creators:
        return None
    if len(creators) > 1:
        return f"it has more than one creator, such as @{creators[1].handle}"
    creator = creators[0]
    if not session.get_one(User, creator.user_id).is_admin:
        return f"its creator, @{creator.handle}, is not one of its admins"
    if not creator.is_open:
        return f"@{creator.handle} is suspended, or is closing their account"
    if session.scalar(select(Balance.reserved_minor).where(Balance.creator_id == creator.id)):
        return f"@{creator.handle} has a withdrawal that is not finished"
    return None


def _become_solo(session: Session) -> None:
    balance = _lock_owner(session)
    if why := why_not_solo(session):
        raise Conflict("This cannot be a site of one creator, because %(why)s.", why=why)
    if balance:
        earnings.release_all(session, balance)


def _become_platform(session: Session) -> None:
    """The owner has their earnings already, so the platform must not owe them those again."""
    if not (balance := _lock_owner(session)):
        return
    debits = {
        balance.account(Bucket.AVAILABLE): balance.available_minor,
        balance.account(Bucket.DEBT): -balance.debt_minor,
        accounts.PLATFORM_CAPITAL: balance.debt_minor - balance.available_minor,
    }
    entry_key = EntryKey(f"owner:{balance.creator_id}", new_reference(), "capital", repeatable=True)
    post(session, entry_key, balance.currency, debits, balance)
    owner = session.get_one(Creator, balance.creator_id)
    if not subscription_state(session, load_policy(session), owner).active:
        grant_free_months(session, owner, OWNERS_FREE_MONTHS)  # Or their page would close at once.


def _lock_owner(session: Session) -> Balance | None:
    if not (creator_id := session.scalar(select(Creator.id).order_by(Creator.id).limit(1))):
        return None
    creator = lock(session, Creator, Creator.id == creator_id)
    return lock_balance(session, creator.id, creator.currency)
