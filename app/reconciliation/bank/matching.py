"""Which payment or payout a bank's row is. Tipjar suggests, and a person confirms."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo

from sqlalchemy import and_, exists, select
from sqlalchemy.orm import Session

from app.accounts.admin_log import record_action, require_impartial
from app.accounts.models import User
from app.core.database import lock
from app.core.days import Days
from app.core.errors import Conflict, Refusal
from app.payments import confirmation
from app.payments.context import Context
from app.payments.models import Charge, Payment
from app.payments.records import PAYMENTS, find_charge, find_payment
from app.payments.verification import require_uninvolved
from app.payouts import desk
from app.payouts.models import Withdrawal, WithdrawalStatus
from app.payouts.withdrawals import find_withdrawal, withdrawals
from app.reconciliation.bank.lines import UNEXPLAINED
from app.reconciliation.bank.models import Line
from app.reconciliation.bank.settlements import record_settlement

DELAY_MAX = timedelta(days=3)  # Between our record and the bank's.
CANDIDATES_MAX = 200

_UNLINKED_CHARGE = Charge.booking.is_not(None) & ~exists().where(Line.charge_id == Charge.id)


@dataclass(frozen=True)
class Candidate:
    reference: str
    name: str | None
    day: date
    is_payout: bool


def suggestion(session: Session, line: Line, zone: tzinfo) -> Candidate | None:
    """Only where this row fits one record, and that record fits no other row as well."""
    fitting = (
        _payments(session, line, zone) if line.amount_minor > 0 else _payouts(session, line, zone)
    )
    named = [candidate for candidate in fitting if _names(line, candidate)]
    if len(named or fitting) != 1 or len(fitting) == CANDIDATES_MAX:
        return None
    (candidate,) = named or fitting
    alike = select(Line).where(UNEXPLAINED, Line.id != line.id, Line.currency == line.currency)
    alike = alike.where(Line.amount_minor == line.amount_minor).limit(CANDIDATES_MAX)
    near = Line.day.between(candidate.day - DELAY_MAX, candidate.day + DELAY_MAX)
    rivals = session.scalars(alike.where(near)).all()
    return None if any(not named or _names(rival, candidate) for rival in rivals) else candidate


def _payments(session: Session, line: Line, zone: tzinfo) -> Sequence[Candidate]:
    """Confirmed ones too: their own row must not be offered to another payment."""
    days = Days(line.day - DELAY_MAX, line.day + timedelta(days=1))
    charges = exists().where(Charge.payment_id == Payment.id)
    query = PAYMENTS.where(
        Payment.gateway.in_(confirmation.BY_HAND),
        Payment.currency == line.currency,
        Payment.amount_minor == line.amount_minor,
        ~charges.where(Charge.booking.is_not(None)) | charges.where(_UNLINKED_CHARGE),
        *days.contain(Payment.created_at, zone),
    )
    return [
        Candidate(
            p.reference,
            p.payer.claimed_name or p.payer.name,
            p.created_at.astimezone(zone).date(),
            False,
        )
        for p in session.scalars(query.limit(CANDIDATES_MAX))
    ]


def _payouts(session: Session, line: Line, zone: tzinfo) -> Sequence[Candidate]:
    days = Days(line.day - DELAY_MAX, line.day + DELAY_MAX)
    sending = Withdrawal.status == WithdrawalStatus.SENDING
    query = withdrawals().where(
        Withdrawal.taken_by_id.is_not(None),
        Withdrawal.currency == line.currency,
        Withdrawal.amount_minor == -line.amount_minor,
        sending | (Withdrawal.status == WithdrawalStatus.COMPLETED),
        ~exists().where(Line.withdrawal_id == Withdrawal.id),
        *Days(last=line.day).contain(Withdrawal.created_at, zone),
        sending | and_(*days.contain(Withdrawal.ended_at, zone)),
    )
    return [
        Candidate(
            w.reference, w.destination.verified_name or w.destination.account_name, line.day, True
        )
        for w in session.scalars(query.limit(CANDIDATES_MAX))
    ]


def _names(line: Line, candidate: Candidate) -> bool:
    said, name = _words(f"{line.description} {line.reference}"), _words(candidate.name or "")
    return candidate.reference.casefold() in said or bool(name and name <= said)


def _words(text: str) -> set[str]:
    bare = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return set(re.findall(r"\w+", bare.casefold()))


def match(session: Session, context: Context, admin: User, line: Line, reference: str) -> None:
    """Confirms the payment or completes the payout, unless that has been done."""
    _lock_unexplained(session, line)
    if line.amount_minor > 0 and (payment := find_payment(session, reference)):
        line.charge_id = _confirmed_charge(session, context, admin, line, payment).id
        line.explanation = payment.reference
    elif line.amount_minor < 0 and (withdrawal := find_withdrawal(session, reference)):
        _complete(session, admin, line, withdrawal)
        line.withdrawal_id, line.explanation = withdrawal.id, withdrawal.reference
    else:
        raise Refusal(
            "Money in needs a payment's reference, and money out a payout's.", field="reference"
        )
    record_action(session, admin, "statement.match", str(line.id), line.explanation)


def settle(session: Session, admin: User, line: Line, gateway: str) -> None:
    _lock_unexplained(session, line)
    moved = record_settlement(
        session, admin, gateway, line.currency, line.amount_minor, 0, line.key
    )
    line.charge_id, line.explanation = None, f"{gateway} {moved.reference}"


def explain(session: Session, admin: User, line: Line, note: str) -> None:
    _lock_unexplained(session, line)
    line.charge_id, line.explanation = None, note
    record_action(session, admin, "statement.explain", str(line.id), note)


def _confirmed_charge(
    session: Session, context: Context, admin: User, line: Line, payment: Payment
) -> Charge:
    require_uninvolved(session, admin, payment)
    if payment.currency != line.currency or payment.gateway not in confirmation.BY_HAND:
        raise Refusal("That payment is not a bank transfer in this currency.", field="reference")
    own = select(Charge).where(
        Charge.payment_id == payment.id, Charge.amount_minor == line.amount_minor
    )
    if charge := session.scalar(own.where(_UNLINKED_CHARGE).limit(1)):
        return charge
    bank_reference = line.reference or f"ROW{line.id}"
    confirmation.confirm(session, context, admin, payment, line.amount_minor, bank_reference)
    charge = find_charge(session, payment.gateway, bank_reference)
    if not charge or session.scalar(select(Line.id).where(Line.charge_id == charge.id)):
        raise Conflict("Another row with this reference has confirmed that payment.")
    return charge


def _complete(session: Session, admin: User, line: Line, withdrawal: Withdrawal) -> None:
    require_impartial(session, admin, withdrawal.creator_id)
    if (withdrawal.amount_minor, withdrawal.currency) != (-line.amount_minor, line.currency):
        raise Refusal("That payout is for another amount.", field="reference")
    linked = session.scalar(select(Line.id).where(Line.withdrawal_id == withdrawal.id))
    if linked or not withdrawal.taken_by_id:
        raise Conflict("That payout has its row already, or was not paid by hand.")
    if withdrawal.status not in (WithdrawalStatus.COMPLETED, WithdrawalStatus.RETURNED):
        desk.complete(session, admin, withdrawal, line.reference or f"ROW{line.id}")


def _lock_unexplained(session: Session, line: Line) -> None:
    lock(session, Line, Line.id == line.id)
    if not session.scalar(select(Line.id).where(Line.id == line.id, UNEXPLAINED)):
        raise Conflict("Nothing was changed: this row has been explained already.")
