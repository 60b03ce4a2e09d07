"""A withdrawal's life, and the money that moves at each step."""

from collections.abc import Collection, Mapping, Sequence

from sqlalchemy import Select, func, select
from sqlalchemy.orm import Session, joinedload

from app.accounts.models import Creator, User
from app.core import clock
from app.core.db.base import for_update, lock
from app.core.errors import Conflict, UserError
from app.core.ids import as_reference, idempotency_key
from app.core.money import format_money
from app.core.outbox import EmailKind, send_later
from app.core.policy import MIN_WITHDRAWAL, load_policy
from app.ledger.accounts import LEGACY, Bucket
from app.ledger.earnings import freeze_what_came_back
from app.ledger.journal import EntryKey, charging, lock_balance, post
from app.ledger.models import Balance
from app.payouts.blockers import unfrozen
from app.payouts.models import UNSENT, PayoutMethod, Withdrawal, WithdrawalEvent
from app.payouts.models import WithdrawalStatus as Status

UNDONE = "undone"


def withdrawals() -> Select[Withdrawal]:
    loads = joinedload(Withdrawal.creator), joinedload(Withdrawal.payout_method)
    return select(Withdrawal).options(*loads).execution_options(populate_existing=True)


def find_withdrawal(session: Session, typed_reference: str) -> Withdrawal | None:
    reference = as_reference(typed_reference)
    return session.scalar(withdrawals().where(Withdrawal.reference == (reference or "")))


def current_payout_method(session: Session, creator: Creator) -> PayoutMethod | None:
    """An imported one that no payout method fits serves only the withdrawal it came with."""
    usable = PayoutMethod.kind != LEGACY
    query = select(PayoutMethod).where(PayoutMethod.creator_id == creator.id, usable)
    return session.scalar(query.order_by(PayoutMethod.id.desc()).limit(1))


def request(session: Session, creator: Creator, amount_minor: int, token: str | None) -> Withdrawal:
    """Reserves the money in the transaction that checks the balance."""
    # So that it comes wholly before or after a change of payout method.
    currency = lock(session, Creator, Creator.id == creator.id).currency
    policy = load_policy(session)
    if policy.is_solo:
        raise Conflict("This site is yours alone, so you have its money already.")
    payout_method = current_payout_method(session, creator)
    if not payout_method:
        raise UserError(
            "Add a payout method first, so that we know where to send it.", field="amount"
        )
    if not session.get_one(User, creator.user_id).email_confirmed_at:
        raise UserError("Confirm your email first, by the link that we sent you.", field="amount")
    if creator.suspended_at:
        raise UserError("Your account is suspended. Write to the site's operator.", field="amount")
    balance = lock_balance(session, creator.id, currency)
    key = idempotency_key(token, creator.id, amount_minor)
    if repeated := session.scalar(select(Withdrawal).where(Withdrawal.idempotency_key == key)):
        return repeated
    freeze_what_came_back(session, balance)  # What has come in since covers a dispute first.
    least = policy[MIN_WITHDRAWAL[currency]]
    if creator.leaving and amount_minor < min(least, balance.available_minor):
        raise UserError(
            "To close your account, withdraw all that is available: %(available)s.",
            field="amount",
            available=format_money(balance.available_minor, currency),
        )
    if amount_minor < least and not creator.leaving:
        raise UserError(
            "The smallest withdrawal is %(least)s.",
            field="amount",
            least=format_money(least, currency),
        )
    if balance.debt_minor:
        raise UserError(
            "You can withdraw again once new donations have repaid the %(debt)s that you owe.",
            field="amount",
            debt=format_money(balance.debt_minor, currency),
        )
    if short_minor := session.scalar(select(unfrozen(creator.id))):
        raise UserError(
            "Your balance is %(short)s short of covering an open dispute or refund. "
            "You can withdraw again once it ends, or new donations cover it.",
            field="amount",
            short=format_money(short_minor, currency),
        )
    if amount_minor > balance.available_minor:
        raise UserError(
            "That is more than your available balance of %(available)s.",
            field="amount",
            available=format_money(balance.available_minor, currency),
        )
    withdrawal = Withdrawal(
        idempotency_key=key,
        creator_id=creator.id,
        payout_method_id=payout_method.id,
        amount_minor=amount_minor,
        currency=currency,
    )
    session.add(withdrawal)
    session.flush()
    record(session, withdrawal, Status.REQUESTED)
    debits = {balance.account(Bucket.AVAILABLE): amount_minor}
    _post(session, withdrawal, "requested", balance, debits, balance.account(Bucket.RESERVED))
    return withdrawal


def cancel(session: Session, withdrawal: Withdrawal) -> None:
    give_back(session, withdrawal, UNSENT, Status.CANCELLED)


def cancel_unsent(session: Session, user_id: int) -> int:
    """For when the account may have been in a thief's hands. Says how many there were."""
    page = select(Creator.id).where(Creator.user_id == user_id)
    creator_id = session.scalar(for_update(page))
    unsent = select(Withdrawal).where(
        Withdrawal.creator_id == creator_id, Withdrawal.status.in_(UNSENT)
    )
    locked = session.scalars(for_update(unsent.order_by(Withdrawal.id))).all()
    for withdrawal in locked:
        cancel(session, withdrawal)
    return len(locked)


def lock_withdrawal(session: Session, withdrawal: Withdrawal) -> None:
    lock(session, Withdrawal, Withdrawal.id == withdrawal.id)


def require_status(session: Session, withdrawal: Withdrawal, allowed: Collection[Status]) -> None:
    """Locks the withdrawal, so that of two people only one succeeds."""
    lock_withdrawal(session, withdrawal)
    if withdrawal.status not in allowed:
        raise Conflict(
            "Nothing was changed: this withdrawal is now “%(status)s”.", status=withdrawal.status
        )


def advance(
    session: Session, withdrawal: Withdrawal, allowed_from: Collection[Status], status: Status
) -> None:
    require_status(session, withdrawal, allowed_from)
    withdrawal.status = status
    record(session, withdrawal, status)
    if status in (Status.COMPLETED, Status.REJECTED, Status.FAILED, Status.RETURNED):
        _tell_creator(session, withdrawal)


def give_back(
    session: Session,
    withdrawal: Withdrawal,
    allowed_from: Collection[Status],
    status: Status,
    reason: str | None = None,
) -> None:
    advance(session, withdrawal, allowed_from, status)
    withdrawal.reason, withdrawal.ended_at = reason, clock.now()
    balance = _lock_balance(session, withdrawal)
    debits = {balance.account(Bucket.RESERVED): withdrawal.amount_minor}
    _post(session, withdrawal, "given_back", balance, debits, balance.account(Bucket.AVAILABLE))
    freeze_what_came_back(session, balance)


def pay_out(
    session: Session, withdrawal: Withdrawal, cash_account: str, bank_reference: str
) -> None:
    """The withdrawal must be locked. A transfer that had failed can turn out paid after all."""
    balance = _lock_balance(session, withdrawal)
    if withdrawal.status == Status.FAILED:
        debits = charging(balance, withdrawal.amount_minor)
    else:
        debits = {balance.account(Bucket.RESERVED): withdrawal.amount_minor}
    advance(session, withdrawal, [Status.SENDING, Status.FAILED], Status.COMPLETED)
    withdrawal.paid_from, withdrawal.bank_reference = cash_account, bank_reference
    withdrawal.reason, withdrawal.ended_at = None, clock.now()
    _post(session, withdrawal, "paid", balance, debits, cash_account)


def take_return(session: Session, withdrawal: Withdrawal, reason: str) -> None:
    """The money came back to the account that it was paid from."""
    advance(session, withdrawal, [Status.COMPLETED], Status.RETURNED)
    withdrawal.reason, withdrawal.ended_at = reason, clock.now()
    balance = _lock_balance(session, withdrawal)
    debits = {str(withdrawal.paid_from): withdrawal.amount_minor}
    _post(session, withdrawal, "returned", balance, debits, balance.account(Bucket.AVAILABLE))
    freeze_what_came_back(session, balance)


def take_back_last_step(session: Session, withdrawal: Withdrawal) -> None:
    """A completed payout is being sent again, and a returned one is completed again."""
    require_status(session, withdrawal, [Status.COMPLETED, Status.RETURNED])
    record(session, withdrawal, UNDONE, withdrawal.status)
    balance, cash_account = _lock_balance(session, withdrawal), str(withdrawal.paid_from)
    withdrawal.reason = None
    if withdrawal.status == Status.RETURNED:
        debits = charging(balance, withdrawal.amount_minor)
        _post(session, withdrawal, UNDONE, balance, debits, cash_account)
        withdrawal.status = Status.COMPLETED
    else:
        debits = {cash_account: withdrawal.amount_minor}
        _post(session, withdrawal, UNDONE, balance, debits, balance.account(Bucket.RESERVED))
        withdrawal.status = Status.SENDING
        withdrawal.paid_from = withdrawal.bank_reference = withdrawal.ended_at = None
    _tell_creator(session, withdrawal)


def record(session: Session, withdrawal: Withdrawal, kind: str, detail: str = "") -> None:
    session.add(WithdrawalEvent(withdrawal_id=withdrawal.id, kind=kind, detail=detail))


def events_of(session: Session, withdrawal: Withdrawal) -> Sequence[WithdrawalEvent]:
    query = select(WithdrawalEvent).where(WithdrawalEvent.withdrawal_id == withdrawal.id)
    return session.scalars(query.order_by(WithdrawalEvent.id)).all()


def was_taken_again(session: Session, completed: Withdrawal) -> bool:
    """Whether the creator had the money back until its latest step."""
    given_back = (Status.FAILED, Status.RETURNED)
    kinds = (event.kind for event in events_of(session, completed))
    steps = [kind for kind in kinds if kind in (*given_back, Status.COMPLETED, UNDONE)]
    return len(steps) > 1 and steps[-2] in given_back


def stage_of(session: Session, withdrawal: Withdrawal) -> str:
    """Its status, and how often a step was undone. Unlike a status, it never comes again."""
    return f"{withdrawal.status} {_times_undone(session, withdrawal) or ''}".strip()


def _times_undone(session: Session, withdrawal: Withdrawal) -> int:
    own = select(func.count()).where(WithdrawalEvent.withdrawal_id == withdrawal.id)
    return session.execute(own.where(WithdrawalEvent.kind == UNDONE)).scalar_one()


def _tell_creator(session: Session, withdrawal: Withdrawal) -> None:
    send_later(session, EmailKind.WITHDRAWAL, withdrawal.id, stage_of(session, withdrawal))


def _lock_balance(session: Session, withdrawal: Withdrawal) -> Balance:
    return lock_balance(session, withdrawal.creator_id, withdrawal.currency)


def _post(
    session: Session,
    withdrawal: Withdrawal,
    step: str,
    balance: Balance,
    debits: Mapping[str, int],
    credited: str,
) -> None:
    again = bool(_times_undone(session, withdrawal))  # Otherwise no step can happen twice.
    entry_key = EntryKey(
        withdrawal.source, withdrawal.reference, f"withdrawal_{step}", repeatable=again
    )
    postings = {**debits, credited: -withdrawal.amount_minor}
    post(session, entry_key, withdrawal.currency, postings, balance)
