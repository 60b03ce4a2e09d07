"""What admins do with withdrawals. Every step goes into the admin log."""

from collections.abc import Collection

from sqlalchemy.orm import Session

from app.accounts.admin_log import record_action, require_impartial
from app.accounts.models import User
from app.core.errors import Conflict
from app.ledger import chart
from app.payouts.models import UNSENT, Withdrawal
from app.payouts.models import WithdrawalStatus as Status
from app.payouts.withdrawals import advance, give_back, pay_out


def approve(session: Session, admin: User, withdrawal: Withdrawal) -> None:
    _step(session, admin, withdrawal, "approve", [Status.REQUESTED], Status.APPROVED)


def reject(session: Session, admin: User, withdrawal: Withdrawal, reason: str) -> None:
    _step(session, admin, withdrawal, "reject", UNSENT, Status.REJECTED, reason)
    give_back(session, withdrawal, reason)


def take(session: Session, admin: User, withdrawal: Withdrawal) -> None:
    """Claims the payout before any money is sent by hand, so that two admins cannot both pay."""
    _step(session, admin, withdrawal, "take", [Status.APPROVED], Status.SENDING)
    withdrawal.taken_by_id = admin.id


def take_over(session: Session, admin: User, withdrawal: Withdrawal, reason: str) -> None:
    """For when the admin who took it cannot finish."""
    _step(session, admin, withdrawal, "take_over", [Status.SENDING], Status.SENDING, reason)
    withdrawal.taken_by_id = admin.id


def complete(session: Session, admin: User, withdrawal: Withdrawal, bank_reference: str) -> None:
    _step(
        session, admin, withdrawal, "complete", [Status.SENDING], Status.COMPLETED, bank_reference
    )
    _require_taken_by(admin, withdrawal)
    withdrawal.bank_reference = bank_reference
    pay_out(session, withdrawal, chart.BANK)


def fail(session: Session, admin: User, withdrawal: Withdrawal, reason: str) -> None:
    _step(session, admin, withdrawal, "fail", [Status.SENDING], Status.FAILED, reason)
    _require_taken_by(admin, withdrawal)
    give_back(session, withdrawal, reason)


def _step(
    session: Session,
    admin: User,
    withdrawal: Withdrawal,
    verb: str,
    allowed_from: Collection[Status],
    status: Status,
    note: str = "",
) -> None:
    require_impartial(session, admin, withdrawal.creator_id)
    advance(session, withdrawal, allowed_from, status)
    record_action(session, admin, f"withdrawal.{verb}", withdrawal.reference, note)


def _require_taken_by(admin: User, withdrawal: Withdrawal) -> None:
    if withdrawal.taken_by_id != admin.id:
        raise Conflict(
            "Another admin is paying this. Ask them first, then take it over if need be."
        )
