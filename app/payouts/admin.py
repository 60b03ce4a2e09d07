"""What admins do with withdrawals by hand. Every step goes into the admin log."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, Row, func, select
from sqlalchemy.orm import Session

from app.accounts.admin_log import record_action, require_impartial
from app.accounts.models import User
from app.core.db.base import total
from app.core.errors import Conflict
from app.core.policy import SECOND_APPROVAL_ABOVE, Policy, load_policy
from app.ledger import accounts
from app.payouts import withdrawals
from app.payouts.blockers import lock_for_paying, require_payable, why_blocked
from app.payouts.models import UNSENT, Transfer, Withdrawal
from app.payouts.models import WithdrawalStatus as Status


def totals(session: Session, chosen: ColumnElement[bool]) -> Sequence[Row[str, int, int]]:
    """For each currency, how many and how much."""
    query = select(Withdrawal.currency, func.count(), total(Withdrawal.amount_minor)).where(chosen)
    return session.execute(query.group_by(Withdrawal.currency).order_by(Withdrawal.currency)).all()


def needs_two_approvals(policy: Policy, withdrawal: Withdrawal) -> bool:
    return 0 < policy[SECOND_APPROVAL_ABOVE[withdrawal.currency]] < withdrawal.amount_minor


def approve(session: Session, admin: User, withdrawal: Withdrawal) -> None:
    """Above the amount in policy, it takes two admins."""
    _log(session, admin, withdrawal, "approve")
    withdrawals.require_status(session, withdrawal, [Status.REQUESTED])
    if needs_two_approvals(load_policy(session), withdrawal):
        if withdrawal.first_approver_id == admin.id:
            raise Conflict("You have approved this already. It needs another admin's approval too.")
        if not withdrawal.first_approver_id:
            withdrawal.first_approver_id = admin.id
            withdrawals.record(session, withdrawal, "first of two approvals")
            return
    withdrawals.advance(session, withdrawal, [Status.REQUESTED], Status.APPROVED)


def reject(session: Session, admin: User, withdrawal: Withdrawal, reason: str) -> None:
    _log(session, admin, withdrawal, "reject", reason)
    withdrawals.give_back(session, withdrawal, UNSENT, Status.REJECTED, reason)


def take(session: Session, admin: User, withdrawal: Withdrawal) -> None:
    """Claims the payout before any money is sent by hand, so that two admins cannot both pay."""
    require_impartial(session, admin, withdrawal.creator_id)
    lock_for_paying(session, withdrawal)
    withdrawals.require_status(session, withdrawal, [Status.APPROVED])
    require_payable(session, withdrawal)  # Before any change, so that a batch can go on without it.
    _log(session, admin, withdrawal, "take")
    withdrawals.advance(session, withdrawal, [Status.APPROVED], Status.SENDING)
    withdrawal.taken_by_id = admin.id


def take_over(session: Session, admin: User, withdrawal: Withdrawal, reason: str) -> None:
    """For when the admin who took it cannot finish."""
    _log(session, admin, withdrawal, "take_over", reason)
    lock_for_paying(session, withdrawal)
    _require_taken(session, withdrawal)
    require_payable(session, withdrawal)
    withdrawal.taken_by_id = admin.id


def complete(session: Session, admin: User, withdrawal: Withdrawal, bank_reference: str) -> None:
    _log(session, admin, withdrawal, "complete", bank_reference)
    _require_taken(session, withdrawal, by=admin)
    withdrawals.pay_out(session, withdrawal, accounts.BANK, bank_reference)


def fail(session: Session, admin: User, withdrawal: Withdrawal, reason: str) -> None:
    _log(session, admin, withdrawal, "fail", reason)
    _require_taken(session, withdrawal, by=admin)
    withdrawals.give_back(session, withdrawal, [Status.SENDING], Status.FAILED, reason)


def record_return(session: Session, admin: User, withdrawal: Withdrawal, reason: str) -> None:
    _log(session, admin, withdrawal, "return", reason)
    withdrawals.require_status(session, withdrawal, [Status.COMPLETED])
    if session.get(Transfer, withdrawal.id):
        raise Conflict("The gateway sent this, so only its answer can give it back.")
    withdrawals.take_return(session, withdrawal, reason)


def undo(session: Session, admin: User, withdrawal: Withdrawal, reason: str) -> None:
    """For a payout by hand that was recorded as paid, or as sent back, by mistake."""
    _log(session, admin, withdrawal, "undo", reason)
    _require_by_hand(session, withdrawal, Status.COMPLETED, Status.RETURNED)
    withdrawals.take_back_last_step(session, withdrawal)


def record_paid_after_all(
    session: Session, admin: User, withdrawal: Withdrawal, bank_reference: str
) -> None:
    """For a payout by hand that was recorded as failed, although its money had left."""
    _log(session, admin, withdrawal, "complete", bank_reference)
    _require_by_hand(session, withdrawal, Status.FAILED)
    withdrawals.pay_out(session, withdrawal, accounts.BANK, bank_reference)


def add_note(session: Session, admin: User, withdrawal: Withdrawal, note: str) -> None:
    _log(session, admin, withdrawal, "note", note)


def _log(session: Session, admin: User, withdrawal: Withdrawal, verb: str, note: str = "") -> None:
    require_impartial(session, admin, withdrawal.creator_id)
    record_action(session, admin, f"withdrawal.{verb}", withdrawal.reference, note)


def _require_by_hand(session: Session, withdrawal: Withdrawal, *allowed: Status) -> None:
    withdrawals.require_status(session, withdrawal, allowed)
    if not withdrawal.taken_by_id:
        raise Conflict("Only what an admin recorded of a payout by hand can be changed.")


def _require_taken(session: Session, withdrawal: Withdrawal, by: User | None = None) -> None:
    withdrawals.require_status(session, withdrawal, [Status.SENDING])
    if not withdrawal.taken_by_id:
        raise Conflict("The gateway is sending this, so only its answer can end it.")
    # A blocked payout cannot be taken over, so any admin may record what became of it.
    if by and withdrawal.taken_by_id != by.id and not why_blocked(session, withdrawal):
        raise Conflict(
            "Another admin is paying this. Ask them first, then take it over if need be."
        )
