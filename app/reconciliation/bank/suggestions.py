"""Which record a bank's line may be. Tipjar suggests, and a person confirms."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo

from sqlalchemy import ColumnElement, and_, exists, func, select
from sqlalchemy.orm import Session

from app.core.days import DateRange
from app.core.db.base import total
from app.gateways.registry import GATEWAYS, MANUAL_GATEWAYS
from app.payments.admin.manual_payments import plain_reference
from app.payments.models import VOIDED_MARK, Charge, Payment
from app.payments.queries import PAYMENTS
from app.payments.reversals.models import Refund
from app.payouts.models import Batch, Withdrawal
from app.payouts.models import WithdrawalStatus as Status
from app.payouts.withdrawals import withdrawals
from app.reconciliation.bank import settlements
from app.reconciliation.bank.duplicates import words
from app.reconciliation.bank.lines import UNEXPLAINED
from app.reconciliation.bank.matching import (
    CHARGE_DUE,
    CREDIT_DUE,
    DEBIT_DUE,
    REFUND_DUE,
    confirmed_by,
)
from app.reconciliation.bank.models import BankLine, BankSettlement, WrongMatch

DELAY_MAX = timedelta(days=3)  # Between our record and the bank's.
CANDIDATES_MAX = 200


@dataclass(frozen=True)
class Candidate:
    kind: str  # As `Line.kind` names it.
    reference: str
    name: str | None
    day: date
    bank_reference: str | None = None


def suggestion(session: Session, line: BankLine, zone: tzinfo) -> Candidate | None:
    """Only where this line fits one record, and that record fits no other line as well."""
    if line.is_repeat:
        return None
    finders = (_payments, _returns) if line.amount_minor > 0 else (_payouts, _batches, _refunds)
    found = [each for find in (*finders, _settlements) for each in find(session, line, zone)]
    if not found or len(found) >= CANDIDATES_MAX:
        return None
    wrong = _wrong_matches(session, line, *found)
    fitting = [candidate for candidate in found if candidate.reference not in wrong]
    named = [candidate for candidate in fitting if _names(line, candidate)]
    if len(named or fitting) != 1:
        return None
    (candidate,) = named or fitting
    alike = select(BankLine).where(UNEXPLAINED, ~BankLine.is_repeat, BankLine.id != line.id)
    alike = alike.where(
        BankLine.currency == line.currency, BankLine.amount_minor == line.amount_minor
    )
    near = BankLine.day.between(candidate.day - DELAY_MAX, candidate.day + DELAY_MAX)
    has_rival = any(
        (not named or _names(rival, candidate))
        and candidate.reference not in _wrong_matches(session, rival, candidate)
        for rival in session.scalars(alike.where(near).limit(CANDIDATES_MAX)).all()
    )
    return None if has_rival else candidate


def _wrong_matches(session: Session, line: BankLine, *among: Candidate) -> set[str]:
    """Undone here, or voided on the payment's page, perhaps before this line was uploaded."""
    undone = select(WrongMatch.reference).where(WrongMatch.line_id == line.id)
    its_own = Charge.id == (line.charge_id or 0)
    if line.reference:
        its_own |= Charge.gateway_id.startswith(line.reference + VOIDED_MARK)
    voided = select(Payment.reference).join(Charge).where(its_own, Charge.booking.is_(None))
    voided = voided.where(
        Payment.gateway.in_(MANUAL_GATEWAYS), Charge.amount_minor == line.amount_minor
    )
    voided = voided.where(Payment.reference.in_([each.reference for each in among]))
    return {*session.scalars(undone), *session.scalars(voided)}


def _payments(session: Session, line: BankLine, zone: tzinfo) -> Iterator[Candidate]:
    """Confirmed ones too: their own line must not be offered to another payment."""
    days = DateRange(line.day - DELAY_MAX, line.day + timedelta(days=1))
    charges = exists().where(Charge.payment_id == Payment.id)
    unpaid = ~charges.where(Charge.booking.is_not(None))
    query = PAYMENTS.where(
        Payment.gateway.in_(MANUAL_GATEWAYS),
        Payment.currency == line.currency,
        (unpaid & (Payment.amount_minor == line.amount_minor))
        | charges.where(CHARGE_DUE, Charge.amount_minor == line.amount_minor),
    )
    if confirmed := confirmed_by(session, line):
        query = query.where(Payment.id == confirmed.payment_id)
    else:
        query = query.where(*days.contain(Payment.created_at, zone))
    for each in session.scalars(query.limit(CANDIDATES_MAX)):
        name, day = each.payer.claimed_name or each.payer.name, each.created_at.astimezone(zone)
        yield Candidate("payment", each.reference, name, day.date())


def _refunds(session: Session, line: BankLine, zone: tzinfo) -> Iterator[Candidate]:
    query = PAYMENTS.add_columns(Refund.bank_reference).join_from(Payment, Charge).join(Refund)
    query = query.where(
        REFUND_DUE,
        Charge.currency == line.currency,
        Refund.amount_minor == -line.amount_minor,
        *_around(line).contain(Refund.created_at, zone),
    )
    for payment, bank_reference in session.execute(query.limit(CANDIDATES_MAX)):
        name = payment.payer.claimed_name or payment.payer.name
        yield Candidate("refund", payment.reference, name, line.day, bank_reference)


def _payouts(session: Session, line: BankLine, zone: tzinfo) -> Iterator[Candidate]:
    return _withdrawals(session, line, "payout", _may_have_left(line, zone))


def _returns(session: Session, line: BankLine, zone: tzinfo) -> Iterator[Candidate]:
    """Only those known to have come back: any donor may send the amount of a completed payout."""
    since = DateRange(line.day - DELAY_MAX).contain(Withdrawal.ended_at, zone)
    known = and_(CREDIT_DUE, Withdrawal.status != Status.COMPLETED, *since)
    return _withdrawals(session, line, "return", known & _asked_by(line, zone))


def _withdrawals(
    session: Session, line: BankLine, kind: str, chosen: ColumnElement[bool]
) -> Iterator[Candidate]:
    query = withdrawals().where(
        chosen,
        Withdrawal.currency == line.currency,
        Withdrawal.amount_minor == abs(line.amount_minor),
    )
    for each in session.scalars(query.limit(CANDIDATES_MAX)):
        name = each.payout_method.verified_name or each.payout_method.account_name
        yield Candidate(kind, each.reference, name, line.day, each.bank_reference)


def _batches(session: Session, line: BankLine, zone: tzinfo) -> Iterator[Candidate]:
    """A batch of one is suggested as its payout."""
    live = select(Withdrawal.batch_id).where(_may_have_left(line, zone)).correlate(None)
    query = select(Batch.reference).join(Withdrawal).where(DEBIT_DUE, Batch.id.in_(live))
    query = query.where(Batch.currency == line.currency).group_by(Batch.reference)
    query = query.having(total(Withdrawal.amount_minor) == -line.amount_minor, func.count() > 1)
    for reference in session.scalars(query.limit(CANDIDATES_MAX)):
        yield Candidate("batch", reference, None, line.day)


def _settlements(session: Session, line: BankLine, _zone: tzinfo) -> Iterator[Candidate]:
    query = select(BankSettlement).where(
        settlements.ROW_DUE,
        settlements.near(line.currency, line.day),
        BankSettlement.amount_minor == line.amount_minor,
    )
    for each in session.scalars(query.limit(CANDIDATES_MAX)):
        title = GATEWAYS[each.gateway].title if each.gateway in GATEWAYS else None
        yield Candidate("settlement", each.reference, title, line.day)


def _may_have_left(line: BankLine, zone: tzinfo) -> ColumnElement[bool]:
    ended_near = and_(*_around(line).contain(Withdrawal.ended_at, zone))
    came_back_since = and_(
        Withdrawal.status != Status.COMPLETED,
        *DateRange(line.day).contain(Withdrawal.ended_at, zone),
    )
    in_time = (Withdrawal.status == Status.SENDING) | ended_near | came_back_since
    return DEBIT_DUE & in_time & _asked_by(line, zone)


def _asked_by(line: BankLine, zone: tzinfo) -> ColumnElement[bool]:
    return and_(*DateRange(last=line.day).contain(Withdrawal.created_at, zone))


def _around(line: BankLine) -> DateRange:
    return DateRange(line.day - DELAY_MAX, line.day + DELAY_MAX)


def _names(line: BankLine, candidate: Candidate) -> bool:
    said, name = words(f"{line.description} {line.reference}"), words(candidate.name or "")
    references = (candidate.reference, plain_reference(candidate.bank_reference or ""))
    return any(each.casefold() in said for each in references) or bool(name and name <= said)
