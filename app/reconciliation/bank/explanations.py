"""An admin says what a bank line was, or takes that back. Each function says what happened."""

from sqlalchemy.orm import Session

from app.accounts.admin_log import record_action, require_impartial
from app.accounts.models import User
from app.core.db.base import insert_if_new, lock
from app.core.errors import Conflict
from app.payments.admin.outcomes import payee
from app.payments.admin.reverify import marked, require_uninvolved
from app.payments.context import Context
from app.payments.models import Charge, Payment
from app.payments.reversals.models import Refund
from app.payouts import admin as payout_admin
from app.payouts.models import Batch, Withdrawal
from app.reconciliation import discrepancies
from app.reconciliation.bank import matching, settlements
from app.reconciliation.bank.lines import is_unexplained
from app.reconciliation.bank.models import A_REPEAT, BankLine, BankSettlement, WrongMatch


def match(session: Session, context: Context, admin: User, line: BankLine, reference: str) -> str:
    _begin(session, line)
    _require_no_repeat(line)
    outcome = matching.link(session, context, admin, line, reference)
    _log(session, admin, line, "match", str(line.explanation))
    return outcome


def settle(session: Session, admin: User, line: BankLine, gateway: str) -> str:
    _begin(session, line)
    _require_no_repeat(line)
    matching.require_unconfirmed(session, line)
    settlement, booked = settlements.for_row(session, admin, line, gateway)
    _log(session, admin, line, "settle", settlement.reference)
    return matching.to_settlement(line, settlement, booked=booked)


def explain(session: Session, admin: User, line: BankLine, note: str) -> str:
    _begin(session, line)
    line.explanation = note
    _log(session, admin, line, "explain", note)
    return f"Noted what the {line.money} was. A note books nothing."


def call_repeat(session: Session, admin: User, line: BankLine) -> str:
    _begin(session, line)
    _require_resemblance(line)
    line.separate, line.explanation = False, A_REPEAT
    _log(session, admin, line, "repeat")
    return f"Marked as a repeat, so the {line.money} counts once."


def call_separate(session: Session, admin: User, line: BankLine) -> str:
    _begin(session, line)
    _require_resemblance(line)
    line.separate = True
    _log(session, admin, line, "separate")
    return f"Marked as a separate transfer of {line.money}. Now say what it was."


def undo(
    session: Session, context: Context, admin: User, line: BankLine, reason: str, seen: str | None
) -> str:
    """Reverses what the explanation booked, and nothing that was recorded apart from it.

    `seen` is the explanation that the admin was looking at."""
    lock(session, BankLine, BankLine.id == line.id)
    if is_unexplained(session, line):
        raise Conflict("Nothing was changed: this line has no explanation to undo.")
    record = linked_record(session, line)
    if seen and seen != (record.reference if record else "note"):
        raise Conflict("Nothing was changed: this line has since been explained in another way.")
    if isinstance(record, Payment):
        require_uninvolved(session, admin, record)
    elif isinstance(record, Withdrawal):
        require_impartial(session, admin, record.creator_id)
    _log(session, admin, line, "undo", reason)
    outcome = "No money moved."
    if line.booked and isinstance(record, BankSettlement):
        outcome = settlements.undo(session, admin, record, reason)
    elif line.booked and isinstance(record, Payment):
        charge = session.get_one(Charge, line.charge_id)
        discrepancies.void(session, context, admin, record, reason, charge.gateway_id)
        outcome = f"The confirmation of {line.money} for {payee(session, record)} is voided."
    elif line.booked and (payouts := matching.payouts_ended_by(session, line)):
        for withdrawal in payouts:
            payout_admin.undo(session, admin, withdrawal, reason)
        outcome = f"Payouts that are as they were before the match: {len(payouts)}."
    _clear(session, line, was_wrong=bool(record))
    return f"Undone. {outcome} The line of {line.money} has to be explained again."


def linked_record(
    session: Session, line: BankLine
) -> Payment | Withdrawal | Batch | BankSettlement | None:
    """For a refund, its payment."""
    refund = session.get_one(Refund, line.refund_id) if line.refund_id else None
    if charge_id := refund.charge_id if refund else line.charge_id:
        return session.get_one(Payment, session.get_one(Charge, charge_id).payment_id)
    if line.withdrawal_id:
        return session.get_one(Withdrawal, line.withdrawal_id)
    if line.batch_id:
        return session.get_one(Batch, line.batch_id)
    return session.get_one(BankSettlement, line.settlement_id) if line.settlement_id else None


def _begin(session: Session, line: BankLine) -> None:
    lock(session, BankLine, BankLine.id == line.id)
    if not is_unexplained(session, line):
        raise Conflict("Nothing was changed: this line has been explained already.")
    _clear(session, line, was_wrong=bool(line.charge_id))  # It was voided on the payment's page.


def _clear(session: Session, line: BankLine, *, was_wrong: bool) -> None:
    if was_wrong and (record := linked_record(session, line)):
        insert_if_new(session, WrongMatch, line_id=line.id, reference=record.reference)
    line.charge_id = line.refund_id = line.withdrawal_id = line.batch_id = line.settlement_id = None
    line.explanation, line.booked = None, False


def _require_no_repeat(line: BankLine) -> None:
    if line.is_repeat:
        raise Conflict(
            "Nothing was changed: this line is likely a repeat of one in an earlier file. If it is "
            "a separate transfer, say so first."
        )


def _require_resemblance(line: BankLine) -> None:
    if not line.resembles_id:
        raise Conflict("Nothing was changed: this line resembles no earlier one.")


def _log(session: Session, admin: User, line: BankLine, verb: str, note: str = "") -> None:
    if isinstance(record := linked_record(session, line), Payment):
        note = marked(session, admin, record, note)
    record_action(session, admin, f"statement.{verb}", str(line.id), note)
