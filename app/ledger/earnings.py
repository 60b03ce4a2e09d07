"""A creator's share of a charge: held for a while, frozen while in doubt, taken back if lost."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core import clock
from app.core.db.base import lock
from app.core.db.pagination import sweep
from app.ledger.accounts import Bucket
from app.ledger.journal import Cause, charging, lock_balance, post
from app.ledger.models import Balance, Earning


def earn(
    session: Session, cause: Cause, balance: Balance, debits: Mapping[str, int], hold_days: int
) -> None:
    """Posts the debits, and credits the creator with what they leave over."""
    share_minor = sum(debits.values())
    bucket = Bucket.HELD if hold_days else Bucket.AVAILABLE
    session.add(
        Earning(
            source=cause.source,
            reference=cause.reference,
            creator_id=balance.creator_id,
            currency=balance.currency,
            held_minor=share_minor if hold_days else 0,
            release_at=clock.now() + timedelta(days=hold_days),
        )
    )
    postings = {**debits, balance.account(bucket): -share_minor}
    post(session, cause, balance.currency, postings, balance)


def take_back(session: Session, cause: Cause, balance: Balance, debits: Mapping[str, int]) -> None:
    """Posts the debits, and takes what they leave short from the creator, as debt if need be.

    What they leave over goes back to the creator: to the hold, if that still runs.
    """
    earning = lock(session, Earning, Earning.source == cause.source)
    owed_minor = -sum(debits.values())
    from_frozen = min(max(owed_minor, 0), earning.frozen_minor)
    from_held = min(owed_minor - from_frozen, earning.held_minor)
    if owed_minor < 0 and earning.release_at <= clock.now():
        from_held = 0
    earning.frozen_minor -= from_frozen
    earning.held_minor -= from_held
    postings = {
        **debits,
        balance.account(Bucket.DISPUTED): from_frozen,
        balance.account(Bucket.HELD): from_held,
        **charging(balance, owed_minor - from_frozen - from_held),
    }
    post(session, cause, balance.currency, postings, balance)


def freeze(session: Session, source: str, balance: Balance, wanted_minor: int) -> None:
    """Makes this much of the earning frozen, or as much of it as the creator still has."""
    earning = lock(session, Earning, Earning.source == source)
    earning.to_freeze_minor = wanted_minor
    more_minor = wanted_minor - earning.frozen_minor
    debits: Counter[Bucket] = Counter()
    if more_minor > 0:
        debits[Bucket.HELD] = min(more_minor, earning.held_minor)
        debits[Bucket.AVAILABLE] = min(more_minor - debits[Bucket.HELD], balance.available_minor)
    else:
        debits[Bucket.HELD if earning.release_at > clock.now() else Bucket.AVAILABLE] = more_minor
    debits[Bucket.DISPUTED] = -debits.total()
    earning.held_minor -= debits[Bucket.HELD]
    earning.frozen_minor -= debits[Bucket.DISPUTED]
    _move(session, earning, "freeze" if more_minor > 0 else "unfreeze", balance, debits)


def freeze_what_came_back(session: Session, balance: Balance) -> None:
    """Money that was on its way out when it came into doubt is frozen if it returns."""
    short = select(Earning.source, Earning.to_freeze_minor).where(
        Earning.creator_id == balance.creator_id, Earning.frozen_minor < Earning.to_freeze_minor
    )
    for source, wanted_minor in session.execute(short.order_by(Earning.id)).all():
        freeze(session, source, balance, wanted_minor)


def release_due(session: Session) -> Iterator[None]:
    due = (Earning.held_minor > 0) & (Earning.release_at <= clock.now())
    return sweep(session, Earning.id, due, lambda earning_id: _release(session, earning_id))


def _release(session: Session, earning_id: int) -> None:
    owner = select(Earning.creator_id, Earning.currency).where(Earning.id == earning_id)
    balance = lock_balance(session, *session.execute(owner).one())
    earning = lock(session, Earning, Earning.id == earning_id)
    released, earning.held_minor = earning.held_minor, 0
    debits = {Bucket.HELD: released, Bucket.AVAILABLE: -released}
    _move(session, earning, "release", balance, debits)


def _move(
    session: Session, earning: Earning, kind: str, balance: Balance, debits: Mapping[Bucket, int]
) -> None:
    cause = Cause(earning.source, earning.reference, kind, repeatable=True)
    postings = {balance.account(bucket): debit for bucket, debit in debits.items()}
    post(session, cause, earning.currency, postings, balance)
