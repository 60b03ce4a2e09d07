"""The only code that writes ledger entries and creators' balances."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import func, insert, select
from sqlalchemy.exc import NoResultFound
from sqlalchemy.orm import Session, selectinload

from app.core import clock
from app.core.db.base import insert_if_new, lock, total
from app.core.outbox import EmailKind, send_later
from app.ledger.accounts import CREATOR_PREFIX, Bucket
from app.ledger.models import Balance, Entry, Posting

NOTHING = {bucket.column: 0 for bucket in Bucket} | dict.fromkeys(
    ("donations", "raised_minor", "earned_minor"), 0
)

ADD_ENTRY, ADD_POSTINGS = insert(Entry).returning(Entry.id), insert(Posting)


class LedgerError(Exception):
    """The caller has a bug. Nothing was posted."""


@dataclass(frozen=True)
class EntryKey:
    source: str
    reference: str
    kind: str
    repeatable: bool = False  # Otherwise the database refuses a second entry of this kind.
    at: datetime | None = None  # For imported history, of which nobody is told.


def balance_of(session: Session, creator_id: int, currency: str) -> Balance:
    """For showing. To decide anything by a balance, lock it."""
    stored = session.get(Balance, creator_id, populate_existing=True)
    return stored or Balance(creator_id=creator_id, currency=currency, **NOTHING)


def lock_balance(session: Session, creator_id: int, currency: str) -> Balance:
    try:
        return lock(session, Balance, Balance.creator_id == creator_id)
    except NoResultFound:
        insert_if_new(session, Balance, creator_id=creator_id, currency=currency, **NOTHING)
        return lock_balance(session, creator_id, currency)


def post(
    session: Session,
    entry_key: EntryKey,
    currency: str,
    debits: Mapping[str, int],
    balance: Balance | None = None,
) -> None:
    """Posts one entry; credits are negative. Pass the locked balance of any creator it touches."""
    if sum(debits.values()) != 0:
        raise LedgerError(f"{entry_key} does not balance: {debits}")
    own = {balance.account(bucket) for bucket in Bucket} if balance else set()
    if any(account.startswith(CREATOR_PREFIX) and account not in own for account in debits):
        raise LedgerError(f"{entry_key} touches a balance that is not locked: {debits}")
    if balance:
        if balance.currency != currency:
            raise LedgerError(
                f"{entry_key} is in {currency}, but the balance is in {balance.currency}"
            )
        debits = _paying_debt_first(balance, debits)
        _apply(balance, debits)
    if not any(debits.values()):
        return
    entry = {
        "key": _key(session, entry_key),
        "kind": entry_key.kind,
        "source": entry_key.source,
        "reference": entry_key.reference,
        "creator_id": balance.creator_id if balance else None,
        "currency": currency,
        "created_at": entry_key.at or clock.now(),
    }
    entry_id = session.connection().execute(ADD_ENTRY, entry).scalar_one()
    postings = [
        {"entry_id": entry_id, "account": account, "amount_minor": debit}
        for account, debit in debits.items()
        if debit
    ]
    session.connection().execute(ADD_POSTINGS, postings)
    if balance and debits.get(balance.account(Bucket.DEBT), 0) > 0 and not entry_key.at:
        send_later(session, EmailKind.DEBT, balance.creator_id, entry_id)


def charging(balance: Balance, amount_minor: int) -> dict[str, int]:
    """The debits that take this from a creator. What is not available becomes debt."""
    covered_minor = min(amount_minor, balance.available_minor)
    return {
        balance.account(Bucket.AVAILABLE): covered_minor,
        balance.account(Bucket.DEBT): amount_minor - covered_minor,
    }


def _paying_debt_first(balance: Balance, debits: Mapping[str, int]) -> Mapping[str, int]:
    available, debt = balance.account(Bucket.AVAILABLE), balance.account(Bucket.DEBT)
    repaid = min(balance.debt_minor, max(-debits.get(available, 0), 0))
    adjusted = Counter(debits)
    adjusted.update({available: repaid, debt: -repaid})
    return adjusted


def _apply(balance: Balance, debits: Mapping[str, int]) -> None:
    # The table's checks refuse a part below zero.
    for bucket in Bucket:
        change = bucket.sign * debits.get(balance.account(bucket), 0)
        setattr(balance, bucket.column, getattr(balance, bucket.column) + change)


def _key(session: Session, entry_key: EntryKey) -> str:
    key = f"{entry_key.source}:{entry_key.kind}"
    if not entry_key.repeatable:
        return key
    earlier = select(func.count()).where(
        Entry.source == entry_key.source, Entry.kind == entry_key.kind
    )
    return f"{key}:{session.execute(earlier).scalar_one() + 1}"


def booked(session: Session, source: str) -> dict[str, int]:
    """The net debit that one record has caused so far, by account."""
    sums = select(Posting.account, total(Posting.amount_minor)).join(Entry)
    rows = session.execute(sums.where(Entry.source == source).group_by(Posting.account))
    return {account: debit for account, debit in rows if debit}


def entries_for(session: Session, reference: str) -> Sequence[Entry]:
    query = select(Entry).where(Entry.reference == reference).order_by(Entry.id)
    return session.scalars(query.options(selectinload(Entry.postings))).all()
