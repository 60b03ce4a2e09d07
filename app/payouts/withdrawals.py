"""A withdrawal's life, and the money that moves at each step."""

from collections.abc import Collection

from sqlalchemy import Select, select
from sqlalchemy.orm import Session, joinedload

from app.accounts.models import Creator
from app.core import clock
from app.core.database import lock
from app.core.errors import Conflict, Refusal
from app.core.ids import as_reference, idempotency_key
from app.core.money import format_money
from app.core.policy import MIN_WITHDRAWAL, load_policy
from app.ledger.chart import Bucket
from app.ledger.journal import Cause, lock_balance, post
from app.payouts.destinations import current_destination
from app.payouts.models import UNSENT, Withdrawal, WithdrawalStatus


def withdrawals() -> Select[Withdrawal]:
    loads = joinedload(Withdrawal.creator), joinedload(Withdrawal.destination)
    return select(Withdrawal).options(*loads).execution_options(populate_existing=True)


def find_withdrawal(session: Session, typed_reference: str) -> Withdrawal | None:
    reference = as_reference(typed_reference)
    return session.scalar(withdrawals().where(Withdrawal.reference == (reference or "")))


def request(session: Session, creator: Creator, amount_minor: int, token: str | None) -> Withdrawal:
    """Reserves the money in the transaction that checks the balance."""
    currency = creator.currency
    destination = current_destination(session, creator)
    if not destination:
        raise Refusal(
            "Add a payout method first, so that we know where to send it.", field="amount"
        )
    least = load_policy(session)[MIN_WITHDRAWAL[currency]]
    if amount_minor < least:
        raise Refusal(
            "The smallest withdrawal is %(least)s.",
            field="amount",
            least=format_money(least, currency),
        )
    balance = lock_balance(session, creator.id, currency)
    key = idempotency_key(token, creator.id, amount_minor)
    if repeated := session.scalar(select(Withdrawal).where(Withdrawal.idempotency_key == key)):
        return repeated
    if amount_minor > balance.available_minor:
        raise Refusal(
            "That is more than your available balance of %(available)s.",
            field="amount",
            available=format_money(balance.available_minor, currency),
        )
    withdrawal = Withdrawal(
        idempotency_key=key,
        creator_id=creator.id,
        destination_id=destination.id,
        amount_minor=amount_minor,
        currency=currency,
    )
    session.add(withdrawal)
    session.flush()
    _move(session, withdrawal, "withdrawal_requested", Bucket.AVAILABLE, Bucket.RESERVED)
    return withdrawal


def cancel(session: Session, withdrawal: Withdrawal) -> None:
    advance(session, withdrawal, UNSENT, WithdrawalStatus.CANCELLED)
    give_back(session, withdrawal)


def advance(
    session: Session,
    withdrawal: Withdrawal,
    allowed_from: Collection[WithdrawalStatus],
    status: WithdrawalStatus,
) -> None:
    """Locks the withdrawal and changes its state, so that of two people only one succeeds."""
    lock(session, Withdrawal, Withdrawal.id == withdrawal.id)
    if withdrawal.status not in allowed_from:
        raise Conflict(
            "Nothing was changed: this withdrawal is now “%(status)s”.", status=withdrawal.status
        )
    withdrawal.status = status


def give_back(session: Session, withdrawal: Withdrawal, reason: str | None = None) -> None:
    withdrawal.reason, withdrawal.ended_at = reason, clock.now()
    _move(session, withdrawal, "withdrawal_given_back", Bucket.RESERVED, Bucket.AVAILABLE)


def pay_out(session: Session, withdrawal: Withdrawal, cash_account: str) -> None:
    withdrawal.ended_at = clock.now()
    _move(session, withdrawal, "withdrawal_paid", Bucket.RESERVED, cash_account)


def _move(session: Session, withdrawal: Withdrawal, kind: str, debited: str, credited: str) -> None:
    """Each side is a part of the creator's balance, or another account's name."""
    balance = lock_balance(session, withdrawal.creator_id, withdrawal.currency)
    debited, credited = (
        balance.account(side) if isinstance(side, Bucket) else side for side in (debited, credited)
    )
    debits = {debited: withdrawal.amount_minor, credited: -withdrawal.amount_minor}
    cause = Cause(withdrawal.source, withdrawal.reference, kind)
    post(session, cause, withdrawal.currency, debits, balance)
