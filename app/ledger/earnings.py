"""A creator's share of a charge: held for a while, frozen while in doubt, taken back if lost."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core import clock
from app.core.db.base import insert_row, lock
from app.core.db.pagination import for_each_due
from app.ledger.accounts import Bucket
from app.ledger.journal import EntryKey, charging, lock_balance, post
from app.ledger.models import Balance, Hold


def earn(
    session: Session,
    entry_key: EntryKey,
    balance: Balance,
    debits: Mapping[str, int],
    hold_days: int,
) -> None:
    """Posts the debits, and credits the creator with what they leave over."""
    share_minor = sum(debits.values())
    bucket = Bucket.HELD if hold_days else Bucket.AVAILABLE
    insert_row(
        session,
        Hold,
        source=entry_key.source,
        reference=entry_key.reference,
        creator_id=balance.creator_id,
        currency=balance.currency,
        held_minor=share_minor if hold_days else 0,
        release_at=clock.now() + timedelta(days=hold_days),
    )
    postings = {**debits, balance.account(bucket): -share_minor}
    post(session, entry_key, balance.currency, postings, balance)


def take_back(
    session: Session, entry_key: EntryKey, balance: Balance, debits: Mapping[str, int]
) -> None:
    """Posts the debits, and takes what they leave short from the creator, as debt if need be.

    What they leave over goes back to the creator: to the hold, if that still runs.
    """
    hold = lock(session, Hold, Hold.source == entry_key.source)
    owed_minor = -sum(debits.values())
    from_frozen = min(max(owed_minor, 0), hold.frozen_minor)
    from_held = min(owed_minor - from_frozen, hold.held_minor)
    if owed_minor < 0 and hold.release_at <= clock.now():
        from_held = 0
    hold.frozen_minor -= from_frozen
    hold.held_minor -= from_held
    postings = {
        **debits,
        balance.account(Bucket.DISPUTED): from_frozen,
        balance.account(Bucket.HELD): from_held,
        **charging(balance, owed_minor - from_frozen - from_held),
    }
    post(session, entry_key, balance.currency, postings, balance)


def freeze(session: Session, source: str, balance: Balance, wanted_minor: int) -> None:
    """Makes this much of the hold frozen, or as much of it as the creator still has."""
    hold = lock(session, Hold, Hold.source == source)
    hold.to_freeze_minor = wanted_minor
    more_minor = wanted_minor - hold.frozen_minor
    debits: Counter[Bucket] = Counter()
    if more_minor > 0:
        debits[Bucket.HELD] = min(more_minor, hold.held_minor)
        debits[Bucket.AVAILABLE] = min(more_minor - debits[Bucket.HELD], balance.available_minor)
    else:
        debits[Bucket.HELD if hold.release_at > clock.now() else Bucket.AVAILABLE] = more_minor
    debits[Bucket.DISPUTED] = -debits.total()
    hold.held_minor -= debits[Bucket.HELD]
    hold.frozen_minor -= debits[Bucket.DISPUTED]
    _move(session, hold, "freeze" if more_minor > 0 else "unfreeze", balance, debits)


def freeze_what_came_back(session: Session, balance: Balance) -> None:
    """Money that was on its way out when it came into doubt is frozen if it returns."""
    short = select(Hold.source, Hold.to_freeze_minor).where(
        Hold.creator_id == balance.creator_id, Hold.frozen_minor < Hold.to_freeze_minor
    )
    for source, wanted_minor in session.execute(short.order_by(Hold.id)).all():
        freeze(session, source, balance, wanted_minor)


def release_due(session: Session) -> Iterator[None]:
    due = (Hold.held_minor > 0) & (Hold.release_at <= clock.now())
    return for_each_due(session, Hold.id, due, lambda hold_id: _release(session, hold_id))


def release_all(session: Session, balance: Balance) -> None:
    """Ends each of a creator's holds now. What is frozen stays so."""
    running = (Hold.held_minor > 0) | (Hold.release_at > clock.now())
    own = select(Hold).where(Hold.creator_id == balance.creator_id, running)
    for hold in session.scalars(own.order_by(Hold.id)).all():
        hold.release_at = min(hold.release_at, clock.now())
        _release(session, hold.id)


def _release(session: Session, hold_id: int) -> None:
    owner = select(Hold.creator_id, Hold.currency).where(Hold.id == hold_id)
    balance = lock_balance(session, *session.execute(owner).one())
    hold = lock(session, Hold, Hold.id == hold_id)
    released, hold.held_minor = hold.held_minor, 0
    debits = {Bucket.HELD: released, Bucket.AVAILABLE: -released}
    _move(session, hold, "release", balance, debits)


def _move(
    session: Session, hold: Hold, kind: str, balance: Balance, debits: Mapping[Bucket, int]
) -> None:
    entry_key = EntryKey(hold.source, hold.reference, kind, repeatable=True)
    postings = {balance.account(bucket): debit for bucket, debit in debits.items()}
    post(session, entry_key, hold.currency, postings, balance)
