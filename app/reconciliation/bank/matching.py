"""Linking a locked bank line to the record that a reference names. What the line proves, and is
not booked yet, is booked. Each function says what happened."""

from sqlalchemy import ColumnElement, exists, select
from sqlalchemy.orm import Session, aliased

from app.accounts.admin_log import require_impartial
from app.accounts.models import Creator, User
from app.core.db.base import for_update
from app.core.errors import Conflict, UserError
from app.core.ids import as_reference
from app.core.money import format_money
from app.core.outcomes import Caution
from app.gateways.registry import MANUAL_GATEWAYS, title_of
from app.gateways.reports import RefundStatus
from app.payments.admin import manual_payments, outcomes
from app.payments.admin.reverify import require_uninvolved
from app.payments.admin.transaction_ids import overlapping, plain_reference, spellings
from app.payments.context import Context
from app.payments.models import Charge, Payment
from app.payments.queries import find_payment, lock_payment
from app.payments.reversals.models import Origin, Refund
from app.payouts import admin as payout_admin
from app.payouts.models import Batch, Withdrawal
from app.payouts.models import WithdrawalStatus as Status
from app.payouts.withdrawals import events_of, find_withdrawal, lock_withdrawal, record
from app.reconciliation.bank import settlements
from app.reconciliation.bank.duplicates import real_reference
from app.reconciliation.bank.models import BankLine, BankSettlement
from app.reconciliation.bank.wording import Wording

BY_LINE = "by_bank_row"  # In a payout's history, after the step that a match took.

_row = aliased(BankLine)
_DEBITED = exists().where(_row.withdrawal_id == Withdrawal.id, _row.amount_minor < 0)
_CREDITED = exists().where(_row.withdrawal_id == Withdrawal.id, _row.amount_minor > 0)

# The records that still wait for their line.
CHARGE_DUE = Charge.booking.is_not(None) & ~exists().where(_row.charge_id == Charge.id)
REFUND_DUE = (
    (Refund.origin == Origin.HAND)
    & (Refund.status == RefundStatus.FINISHED)
    & ~exists().where(_row.refund_id == Refund.id)
)
DEBIT_DUE = (
    Withdrawal.taken_by_id.is_not(None)
    # One that failed left the bank only if a line shows it coming back.
    & (Withdrawal.status.in_([Status.SENDING, Status.COMPLETED, Status.RETURNED]) | _CREDITED)
    & ~_DEBITED
    & ~exists().where(_row.batch_id == Withdrawal.batch_id)
)
CREDIT_DUE = (
    Withdrawal.taken_by_id.is_not(None)
    & Withdrawal.status.in_([Status.COMPLETED, Status.RETURNED, Status.FAILED])
    & ~_CREDITED
)


def link(session: Session, context: Context, admin: User, line: BankLine, typed: str) -> str:
    reference = as_reference(plain_reference(typed)) or ""
    if payment := find_payment(session, reference):
        if line.amount_minor > 0:
            return _payment(session, context, admin, line, payment)
        return _refund(session, admin, line, payment)
    if refund := session.scalar(select(Refund).where(Refund.reference == reference)):
        payment = session.get_one(Payment, session.get_one(Charge, refund.charge_id).payment_id)
        return _refund(session, admin, line, payment, Refund.id == refund.id)
    if withdrawal := find_withdrawal(session, reference):
        return _payout(session, admin, line, withdrawal)
    if batch := session.scalar(select(Batch).where(Batch.reference == reference)):
        return _batch(session, admin, line, batch)
    if settlement := session.scalar(
        select(BankSettlement).where(BankSettlement.reference == reference)
    ):
        require_unconfirmed(session, line)
        settlements.require_fitting(session, line, settlement)
        return to_settlement(line, settlement, booked=False)
    raise UserError(
        "No payment, payout, batch or settlement has this reference.", field="reference"
    )


def to_settlement(line: BankLine, settlement: BankSettlement, *, booked: bool) -> str:
    line.settlement_id, line.explanation, line.booked = settlement.id, settlement.reference, booked
    gateway = title_of(settlement.gateway)
    if booked:
        return f"Recorded a settlement of {line.money} with {gateway}."
    return (
        f"Matched to the settlement of {line.money} that was recorded for {settlement.day}, with "
        f"{gateway}. Nothing more was booked."
    )


def _payment(
    session: Session, context: Context, admin: User, line: BankLine, payment: Payment
) -> str:
    require_uninvolved(session, admin, payment)
    if payment.currency != line.currency or payment.gateway not in MANUAL_GATEWAYS:
        raise UserError("That payment is not a bank transfer in this currency.", field="reference")
    lock_payment(session, payment.id)
    due = session.scalars(select(Charge).where(Charge.payment_id == payment.id, CHARGE_DUE)).all()
    equal = [charge for charge in due if charge.amount_minor == line.amount_minor]
    if equal:
        charge = next((each for each in equal if each.gateway_id == line.reference), equal[0])
        line.charge_id, line.explanation = charge.id, payment.reference
        matched = f"Matched to the {line.money} that was confirmed already. Nothing more was booked"
        return _and_where_it_went(session, context, payment, charge, matched)
    if due:
        raise Conflict(
            "That payment was confirmed by hand for %(confirmed)s, but this line is %(line)s. If "
            "the confirmation was wrong, void it on the payment's page, then match this line. If "
            "both came, record this one there under “It was paid a second time”, then match "
            "this line.",
            confirmed=format_money(due[0].amount_minor, due[0].currency),
            line=line.money,
        )
    charge = _confirm(session, context, admin, line, payment)
    line.charge_id, line.explanation, line.booked = charge.id, payment.reference, True
    matched = f"Matched to the payment for {outcomes.payee(session, payment)}"
    return _and_where_it_went(session, context, payment, charge, matched)


def _and_where_it_went(
    session: Session, context: Context, payment: Payment, charge: Charge, matched: str
) -> str:
    went = outcomes.where_it_went(session, context, payment, charge)
    return Caution(f"{matched}. {went}") if isinstance(went, Caution) else f"{matched}. {went}"


def confirmed_by(session: Session, line: BankLine) -> Charge | None:
    """The confirmation whose reference is the line's. For a line of its amount, also one whose
    reference is in the line's words or in a repeat of it."""
    repeats = select(BankLine).where(BankLine.resembles_id == line.id, BankLine.is_repeat)
    said = Wording(line).ids.union(*(Wording(each).ids for each in session.scalars(repeats)))
    in_words = Charge.gateway_id.in_(said) & (Charge.amount_minor == line.amount_minor)
    query = select(Charge).where(Charge.gateway_id.in_(spellings(_bank_reference(line))) | in_words)
    query = query.where(Charge.gateway.in_(MANUAL_GATEWAYS), Charge.currency == line.currency)
    return session.scalar(query.limit(1))


def require_unconfirmed(session: Session, line: BankLine) -> None:
    """A line that a confirmation waits for is no settlement and no returned payout."""
    used = confirmed_by(session, line)
    waits = CHARGE_DUE & (Charge.amount_minor == line.amount_minor)  # A bank may reuse a reference.
    if used and session.scalar(select(Charge.id).where(Charge.id == used.id, waits)):
        raise _already_confirmed(session, used)


def _already_confirmed(session: Session, used: Charge) -> Conflict:
    return Conflict(
        "The bank's reference %(used)s has already confirmed payment %(payment)s. If that was "
        "wrong, void it on that payment's page, then match this line. If only a likely repeat "
        "of this line has that reference, and it is a separate transfer, say so first.",
        used=used.gateway_id,
        payment=session.get_one(Payment, used.payment_id).reference,
    )


def _confirm(
    session: Session, context: Context, admin: User, line: BankLine, payment: Payment
) -> Charge:
    bank_reference = _bank_reference(line)
    # One that has its own line is another transfer, however alike the bank's references are.
    pasted = overlapping(session, payment, line.amount_minor, bank_reference, CHARGE_DUE)
    if used := confirmed_by(session, line) or pasted:
        raise _already_confirmed(session, used)
    return manual_payments.confirm(
        session, context, admin, payment, line.amount_minor, bank_reference
    )


def _refund(
    session: Session, admin: User, line: BankLine, payment: Payment, *only: ColumnElement[bool]
) -> str:
    require_uninvolved(session, admin, payment)
    lock_payment(session, payment.id)
    query = select(Refund).join(Charge).where(Charge.payment_id == payment.id, REFUND_DUE, *only)
    query = query.where(Charge.currency == line.currency, Refund.amount_minor == -line.amount_minor)
    if not (refund := session.scalar(query.order_by(Refund.id).limit(1))):
        raise UserError(
            "That payment has no refund by hand that fits this line of %(line)s and has no line "
            "yet. Record the refund on the payment's page, then match this line.",
            field="reference",
            line=format_money(line.amount_minor, line.currency),
        )
    line.refund_id, line.explanation = refund.id, payment.reference
    paid = outcomes.asked_for(session, payment)
    return f"Matched to the refund of {line.money}, out of {paid}. Nothing more was booked."


def _payout(session: Session, admin: User, line: BankLine, withdrawal: Withdrawal) -> str:
    require_impartial(session, admin, withdrawal.creator_id)
    if (withdrawal.amount_minor, withdrawal.currency) != (abs(line.amount_minor), line.currency):
        raise UserError(
            "That payout is for %(payout)s, but this line is %(line)s.",
            field="reference",
            payout=format_money(withdrawal.amount_minor, withdrawal.currency),
            line=line.money,
        )
    require_unconfirmed(session, line)
    lock_withdrawal(session, withdrawal)
    came_back = line.amount_minor > 0
    due = CREDIT_DUE if came_back else DEBIT_DUE
    if not session.scalar(select(Withdrawal.id).where(Withdrawal.id == withdrawal.id, due)):
        if withdrawal.status == Status.FAILED and withdrawal.taken_by_id and not came_back:
            raise Conflict(
                "That payout is recorded as failed. If its money came back, match that credit "
                "first. If it stayed out, record on its page that it was sent after all."
            )
        raise Conflict("That payout has its line already, or was not paid by hand.")
    line.withdrawal_id, line.explanation = withdrawal.id, withdrawal.reference
    line.booked = withdrawal.status == (Status.COMPLETED if came_back else Status.SENDING)
    payout = f"payout of {line.money} to @{session.get_one(Creator, withdrawal.creator_id).handle}"
    if not line.booked:
        return f"Matched to the {payout}. Nothing more was booked."
    if came_back:
        payout_admin.record_return(session, admin, withdrawal, "The bank sent it back.")
        return f"Matched. The {payout} is returned, and is back in their balance."
    _require_no_payout_names(session, line)
    _complete(session, admin, line, withdrawal)
    return f"Matched. The {payout} is completed."


def _require_no_payout_names(session: Session, line: BankLine) -> None:
    """Once that payout has its line, the same reference may complete another."""
    alike = select(Withdrawal).filter_by(currency=line.currency, amount_minor=-line.amount_minor)
    said = Wording(line).ids
    for other in session.scalars(alike.where(DEBIT_DUE)):
        if plain_reference(other.bank_reference or "") in said:
            raise Conflict(
                "Payout %(payout)s was recorded as paid with this line's reference. Match its line "
                "first. If that record was wrong, undo it on its page.",
                payout=other.reference,
            )


def _complete(session: Session, admin: User, line: BankLine, withdrawal: Withdrawal) -> None:
    payout_admin.complete(session, admin, withdrawal, _bank_reference(line))
    record(session, withdrawal, BY_LINE, str(line.id))


def _batch(session: Session, admin: User, line: BankLine, batch: Batch) -> str:
    own = select(Withdrawal).where(Withdrawal.batch_id == batch.id).order_by(Withdrawal.id)
    for withdrawal in session.scalars(own).all():
        lock_withdrawal(session, withdrawal)
    if not (payouts := session.scalars(own.where(DEBIT_DUE)).all()):
        raise Conflict("No payout of that batch is still without its line.")
    total_minor = sum(each.amount_minor for each in payouts)
    if (-total_minor, batch.currency) != (line.amount_minor, line.currency):
        raise UserError(
            "That batch's debit would be %(batch)s, but this line is %(line)s. If one of "
            "its payouts was not paid, say so on its page. If one came back, match that credit "
            "first.",
            field="reference",
            batch=format_money(-total_minor, batch.currency),
            line=format_money(line.amount_minor, line.currency),
        )
    for withdrawal in payouts:
        require_impartial(session, admin, withdrawal.creator_id)
    unfinished = [each for each in payouts if each.status == Status.SENDING]
    if unfinished:
        _require_no_payout_names(session, line)
    for withdrawal in sorted(unfinished, key=lambda each: each.creator_id):  # The order of locks.
        _complete(session, admin, line, withdrawal)
    line.batch_id, line.explanation, line.booked = batch.id, batch.reference, bool(unfinished)
    return f"Matched to the batch of {line.money}. Payouts completed by this: {len(unfinished)}."


def payouts_ended_by(session: Session, line: BankLine) -> list[Withdrawal]:
    """Those that the line completed or returned, and that are still so. They are left locked."""
    own = (
        Withdrawal.batch_id == line.batch_id
        if line.batch_id
        else Withdrawal.id == line.withdrawal_id
    )
    status = Status.RETURNED if line.amount_minor > 0 else Status.COMPLETED
    query = select(Withdrawal).where(own, Withdrawal.status == status).order_by(Withdrawal.id)
    payouts = session.scalars(for_update(query)).all()
    if line.batch_id:  # Some may have been completed by hand, or by a line of their own.
        payouts = [each for each in payouts if _last_completed_by(session, each, line)]
    return sorted(payouts, key=lambda each: each.creator_id)  # The order of locks.


def _last_completed_by(session: Session, withdrawal: Withdrawal, line: BankLine) -> bool:
    latest_first = reversed(events_of(session, withdrawal))
    last = next(event for event in latest_first if event.kind in (Status.COMPLETED, BY_LINE))
    return (last.kind, last.detail) == (BY_LINE, str(line.id))


def _bank_reference(line: BankLine) -> str:
    return real_reference(line.reference) or f"ROW{line.id}"
