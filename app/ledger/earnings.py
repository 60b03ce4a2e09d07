"""The hold period: a creator's share of a charge waits before it can be withdrawn."""

from collections.abc import Iterator, Mapping
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core import clock
from app.core.batches import sweep
from app.core.database import lock
from app.ledger.chart import Bucket
from app.ledger.journal import Cause, lock_balance, post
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


def release_due(session: Session) -> Iterator[None]:
    due = (Earning.held_minor > 0) & (Earning.release_at <= clock.now())
    return sweep(session, Earning.id, due, lambda earning_id: _release(session, earning_id))


def _release(session: Session, earning_id: int) -> None:
    owner = select(Earning.creator_id, Earning.currency).where(Earning.id == earning_id)
    balance = lock_balance(session, *session.execute(owner).one())
    earning = lock(session, Earning, Earning.id == earning_id)
    released, earning.held_minor = earning.held_minor, 0
    postings = {
        balance.account(Bucket.HELD): released,
        balance.account(Bucket.AVAILABLE): -released,
    }
    cause = Cause(earning.source, earning.reference, "release")
    post(session, cause, earning.currency, postings, balance)
