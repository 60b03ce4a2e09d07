"""What an admin records on a payment's or a payout's page must not go against a matched line."""

from dataclasses import replace
from datetime import timedelta

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from app.accounts.admin_log import require_impartial
from app.accounts.models import User
from app.core.db.base import for_update, lock_name
from app.core.errors import Conflict, UserError
from app.payments.admin import claim_checks, manual_payments
from app.payments.admin.claim_checks import ClaimCheck
from app.payments.admin.reverify import require_uninvolved
from app.payments.admin.transaction_ids import overlapping, spellings
from app.payments.context import Context
from app.payments.models import Charge, Payment
from app.payments.queries import lock_payment
from app.payouts import admin as payout_admin
from app.payouts.models import Withdrawal, WithdrawalStatus
from app.payouts.withdrawals import lock_withdrawal, stage_of
from app.reconciliation.bank.duplicates import real_reference
from app.reconciliation.bank.lines import UNEXPLAINED
from app.reconciliation.bank.models import BankLine
from app.reconciliation.bank.wording import Wording

EARLIEST_LINE = timedelta(days=30)  # Before the checkout.


def check_claim(session: Session, payment: Payment) -> ClaimCheck | None:
    """An id is also used up by a line that was matched to a payment."""
    check = claim_checks.check_claim(session, payment)
    if not check or not check.transaction_id or check.used_by:
        return check
    transfer_ids = _transfers_with(session, payment, payment.amount_minor, check.transaction_id)
    paid = select(Payment.reference).join(Charge).join(BankLine)
    used_by = list(session.scalars(paid.where(BankLine.id.in_(transfer_ids))))
    resembles = [each for each in check.resembles if each not in used_by]
    return replace(check, used_by=used_by, resembles=resembles)


def confirm(
    session: Session,
    context: Context,
    admin: User,
    payment: Payment,
    amount_minor: int,
    bank_reference: str,
    is_first: str | None,
) -> Charge:
    """`is_first` comes from a page that showed the payment as unconfirmed."""
    require_uninvolved(session, admin, payment)
    _require_unmatched(session, payment, amount_minor, bank_reference)
    lock_payment(session, payment.id)
    if not real_reference(bank_reference):  # Any number of transfers may have this placeholder.
        bank_reference = _own_placeholder(payment, bank_reference)
    booked = [charge.gateway_id for charge in payment.charges if charge.booking]
    if is_first and booked and bank_reference not in booked:
        raise Conflict("Nothing was changed: this payment has been confirmed meanwhile.")
    lock_name(session, f"transfers of {amount_minor}")  # Or two spellings could pass at once.
    if bank_reference not in booked and overlapping(session, payment, amount_minor, bank_reference):
        raise UserError("This reference has already confirmed a payment.", field="bank_reference")
    return manual_payments.confirm(session, context, admin, payment, amount_minor, bank_reference)


def _own_placeholder(payment: Payment, placeholder: str) -> str:
    """The same each time, so that a form sent twice confirms once. Older ones are bare."""
    is_bare = any(charge.gateway_id == placeholder for charge in payment.charges)
    return placeholder if is_bare else f"{placeholder}-{payment.reference}"


def _transfers_with(
    session: Session, payment: Payment, amount_minor: int, bank_reference: str
) -> set[int | None]:
    """The ids of the credits that have this reference. A repeat gives its first line's."""
    # A bank may use a reference again for another amount. But where a payment was confirmed with
    # no id, its line's stands in for one, and an id pays only once.
    has_no_id = exists().where(
        Charge.id == BankLine.charge_id,
        Payment.id == Charge.payment_id,
        Charge.gateway_id == Payment.reference,
    )
    credits = select(BankLine).filter_by(currency=payment.currency)
    credits = credits.where((BankLine.amount_minor == amount_minor) | has_no_id)
    credits = credits.where(BankLine.day >= (payment.created_at - EARLIEST_LINE).date())
    return {
        line.resembles_id if line.is_repeat else line.id
        for line in session.scalars(credits)
        if spellings(bank_reference) & Wording(line).ids
    }


def _require_unmatched(
    session: Session, payment: Payment, amount_minor: int, bank_reference: str
) -> None:
    """Locks the credits that have this reference, so that a match comes wholly before or after."""
    transfer_ids = _transfers_with(session, payment, amount_minor, bank_reference)
    locked = select(BankLine.id).where(BankLine.id.in_(transfer_ids)).order_by(BankLine.id)
    session.execute(for_update(locked)).all()
    # Confirming itself knows what to do with a reference that has confirmed before.
    known = exists().where(Charge.id == BankLine.charge_id, Charge.gateway_id == bank_reference)
    explained = select(BankLine).where(BankLine.id.in_(transfer_ids), ~UNEXPLAINED, ~known)
    for line in session.scalars(explained.execution_options(populate_existing=True)):
        if line.kind:
            raise UserError(
                "This reference is that of the bank's line of %(day)s, or of a likely repeat of "
                "it. That line is matched to %(kind)s %(record)s. If that is wrong, put it right "
                "under Bank lines first.",
                field="bank_reference",
                day=line.day,
                kind=line.kind,
                record=line.explanation,
            )


def undo_payout(
    session: Session, admin: User, withdrawal: Withdrawal, reason: str, seen: str | None
) -> None:
    """From the payout's own page. `seen` is its stage there, so an old page undoes no more."""
    require_impartial(session, admin, withdrawal.creator_id)
    lock_withdrawal(session, withdrawal)
    if (seen or WithdrawalStatus.COMPLETED) != stage_of(session, withdrawal):
        raise Conflict("Nothing was changed: this payout is no longer as you saw it.")
    came_back = withdrawal.status == WithdrawalStatus.RETURNED
    own = BankLine.withdrawal_id == withdrawal.id
    if withdrawal.batch_id:
        own |= BankLine.batch_id == withdrawal.batch_id
    direction = BankLine.amount_minor > 0 if came_back else BankLine.amount_minor < 0
    if day := session.scalar(select(BankLine.day).where(own, direction)):
        raise Conflict("The bank's line of %(day)s bears this out. Undo that line first.", day=day)
    payout_admin.undo(session, admin, withdrawal, reason)


def record_paid_after_all(
    session: Session, admin: User, withdrawal: Withdrawal, bank_reference: str
) -> None:
    require_impartial(session, admin, withdrawal.creator_id)
    lock_withdrawal(session, withdrawal)
    credit = select(BankLine.day).where(
        BankLine.withdrawal_id == withdrawal.id, BankLine.amount_minor > 0
    )
    if day := session.scalar(credit):
        raise Conflict("The bank's line of %(day)s shows it coming back. Undo that first.", day=day)
    payout_admin.record_paid_after_all(session, admin, withdrawal, bank_reference)
    if withdrawal.batch_id and session.scalar(
        select(BankLine.id).filter_by(batch_id=withdrawal.batch_id)
    ):
        withdrawal.batch_id = None  # The batch's debit left it out, so it has one of its own.
