"""Which record a bank's line may be. Tipjar suggests, and a person confirms."""

import enum
from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from datetime import date, timedelta, tzinfo

from sqlalchemy import ColumnElement, and_, exists, func, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from app.core.days import DateRange
from app.core.db.base import total
from app.gateways.registry import GATEWAYS, MANUAL_GATEWAYS
from app.payments.models import VOIDED_MARK, Charge, Payer, Payment, PaymentStatus
from app.payments.queries import PAYMENTS
from app.payments.reversals.models import Refund
from app.payouts.models import Batch, Withdrawal
from app.payouts.models import WithdrawalStatus as Status
from app.payouts.withdrawals import withdrawals
from app.reconciliation.bank import settlements
from app.reconciliation.bank.duplicates import real_reference
from app.reconciliation.bank.lines import UNEXPLAINED
from app.reconciliation.bank.matching import (
    CHARGE_DUE,
    CREDIT_DUE,
    DEBIT_DUE,
    REFUND_DUE,
    confirmed_by,
)
from app.reconciliation.bank.models import BankLine, BankSettlement, WrongMatch
from app.reconciliation.bank.wording import Wording

DELAY_MAX = timedelta(days=3)  # Between our record and the bank's.
CLAIM_AGE_MAX = timedelta(days=30)  # From the checkout to the line.
CANDIDATES_MAX = 200
CLAIMS_MAX = 1000

_CHARGES = exists().where(Charge.payment_id == Payment.id)
_UNPAID = ~_CHARGES.where(Charge.booking.is_not(None))


class Clue(enum.StrEnum):
    """What a line has of a record, in the words that the admin reads."""

    REFERENCE = "our reference"
    BANK_REFERENCE = "the bank reference that was recorded"
    CLAIMED_ID = "the transaction id that the payer gave"
    NAME = "the name"


@dataclass(frozen=True)
class Candidate:
    kind: str  # As `Line.kind` names it.
    reference: str
    name: str | None
    day: date
    bank_reference: str | None = None
    clues: frozenset[Clue] = frozenset()


@dataclass(frozen=True)
class Search:
    """For the records of a line's amount: those near its day, or else `only` these, of any day."""

    session: Session
    line: BankLine
    zone: tzinfo
    only: Set[str] = frozenset()

    def chosen(
        self, reference: InstrumentedAttribute[str], *in_time: ColumnElement[bool]
    ) -> ColumnElement[bool]:
        return reference.in_(self.only) if self.only else and_(*in_time)

    def candidates(self) -> list[Candidate]:
        is_credit = self.line.amount_minor > 0
        finders = (_payments, _returns) if is_credit else (_payouts, _batches, _refunds)
        return [each for find in (*finders, _settlements) for each in find(self)]


def suggestion(session: Session, line: BankLine, zone: tzinfo) -> Candidate | None:
    """Only where this line fits one record, and that record fits no other line as well."""
    if line.is_repeat:
        return None
    wording, claims = Wording(line), _claims(session, line, zone)
    found = Search(session, line, zone).candidates()
    is_crowded = len(found) >= CANDIDATES_MAX  # So some are unseen, and a name cannot decide.
    claimants = {reference for reference, said in claims.items() if wording.has_claimed_id(said)}
    if pointed_at := _cited(session, wording) | claimants:
        found += [c for c in Search(session, line, zone, pointed_at).candidates() if c not in found]
    if not found:
        return None
    wrong = _wrong_matches(session, line, *found)
    fitting = [
        replace(each, clues=_clues(wording, each, claims))
        for each in found
        if each.reference not in wrong
    ]
    best = max(fitting, key=lambda c: (Clue.REFERENCE in c.clues, len(c.clues)), default=None)
    if not best or not all(_outweigh(best.clues, c.clues) for c in fitting if c is not best):
        return None
    if is_crowded and best.reference not in pointed_at:
        return None
    # It is likelier the other record's, with a wrong amount. A batch may cite one of its payouts.
    if pointed_at - wrong and not best.clues and best.kind != "batch":
        return None
    has_rival = any(
        not (best.clues and _outweigh(best.clues, _clues(Wording(rival), best, claims)))
        and best.reference not in _wrong_matches(session, rival, best)
        for rival in _rivals(session, line, best)
    )
    return None if has_rival else best


def _clues(wording: Wording, candidate: Candidate, claims: Mapping[str, str]) -> frozenset[Clue]:
    claimed_id = claims.get(candidate.reference) if candidate.kind == "payment" else None
    present = {
        Clue.REFERENCE: wording.has_our_reference(candidate.reference),
        Clue.BANK_REFERENCE: wording.has_bank_reference(candidate.bank_reference),
        Clue.CLAIMED_ID: wording.has_claimed_id(claimed_id),
        Clue.NAME: wording.has_name(candidate.name),
    }
    return frozenset(clue for clue in Clue if present[clue])


def _outweigh(clues: Set[Clue], others: Set[Clue]) -> bool:
    """Only our reference overrules. One payer's name against another's claim decides nothing."""
    if Clue.REFERENCE in clues:
        return Clue.REFERENCE not in others
    return clues > others


def _rivals(session: Session, line: BankLine, candidate: Candidate) -> Sequence[BankLine]:
    """Other open lines, and any with the same bank reference, which may be the same transfer."""
    first, last = sorted((candidate.day, line.day))
    may_be = UNEXPLAINED & BankLine.day.between(first - DELAY_MAX, last + DELAY_MAX)
    if line.amount_minor > 0 and real_reference(line.reference):
        may_be |= BankLine.reference == line.reference
    alike = select(BankLine).filter_by(currency=line.currency, amount_minor=line.amount_minor)
    alike = alike.where(may_be, ~BankLine.is_repeat, BankLine.id != line.id)
    return session.scalars(alike.limit(CANDIDATES_MAX)).all()


def _cited(session: Session, wording: Wording) -> set[str]:
    """The references in the line that are really ours."""
    if not (possible := wording.our_references):
        return set()
    by_hand = select(Payment.reference).where(Payment.gateway.in_(MANUAL_GATEWAYS))
    queries = [
        by_hand.where(Payment.reference.in_(possible)),
        *(select(m.reference).where(m.reference.in_(possible)) for m in (Withdrawal, Batch)),
    ]
    return {reference for query in queries for reference in session.scalars(query)}


def _claims(session: Session, line: BankLine, zone: tzinfo) -> dict[str, str]:
    """The transaction ids that payers gave, by the reference of a payment that has no line yet."""
    if line.amount_minor < 0:
        return {}
    days = DateRange(line.day - CLAIM_AGE_MAX, line.day + timedelta(days=1))
    query = select(Payment.reference, Payer.claimed_transaction_id).join(Payer)
    query = query.where(
        Payment.gateway.in_(MANUAL_GATEWAYS),
        Payment.currency == line.currency,
        Payment.status != PaymentStatus.CANCELLED,  # The claim was withdrawn.
        Payer.claimed_transaction_id.is_not(None),
        _UNPAID | _CHARGES.where(CHARGE_DUE),
        *days.contain(Payment.created_at, zone),
    )
    latest = session.execute(query.order_by(Payment.created_at.desc()).limit(CLAIMS_MAX))
    return {reference: claimed_id for reference, claimed_id in latest if claimed_id}


def _wrong_matches(session: Session, line: BankLine, *among: Candidate) -> set[str]:
    """Undone here, or voided on the payment's page, perhaps before this line was uploaded."""
    undone = select(WrongMatch.reference).where(WrongMatch.line_id == line.id)
    its_own = Charge.id == (line.charge_id or 0)
    if reference := real_reference(line.reference):
        its_own |= Charge.gateway_id.startswith(reference + VOIDED_MARK)
    voided = select(Payment.reference).join(Charge).where(its_own, Charge.booking.is_(None))
    voided = voided.where(
        Payment.gateway.in_(MANUAL_GATEWAYS), Charge.amount_minor == line.amount_minor
    )
    voided = voided.where(Payment.reference.in_([each.reference for each in among]))
    return {*session.scalars(undone), *session.scalars(voided)}


def _payments(search: Search) -> Iterator[Candidate]:
    """Confirmed ones too: their own line must not be offered to another payment."""
    session, line, zone = search.session, search.line, search.zone
    days = DateRange(line.day - DELAY_MAX, line.day + timedelta(days=1))
    query = PAYMENTS.where(
        Payment.gateway.in_(MANUAL_GATEWAYS),
        Payment.currency == line.currency,
        (_UNPAID & (Payment.amount_minor == line.amount_minor))
        | _CHARGES.where(CHARGE_DUE, Charge.amount_minor == line.amount_minor),
    )
    if confirmed := confirmed_by(session, line):
        query = query.where(Payment.id == confirmed.payment_id)
    else:
        query = query.where(
            search.chosen(Payment.reference, *days.contain(Payment.created_at, zone))
        )
    recorded = confirmed.gateway_id if confirmed else None
    for each in session.scalars(query.limit(CANDIDATES_MAX)):
        name, day = each.payer.claimed_name or each.payer.name, each.created_at.astimezone(zone)
        yield Candidate("payment", each.reference, name, day.date(), recorded)


def _refunds(search: Search) -> Iterator[Candidate]:
    line = search.line
    query = PAYMENTS.add_columns(Refund.bank_reference).join_from(Payment, Charge).join(Refund)
    query = query.where(
        REFUND_DUE,
        Charge.currency == line.currency,
        Refund.amount_minor == -line.amount_minor,
        search.chosen(Payment.reference, *_around(line).contain(Refund.created_at, search.zone)),
    )
    for payment, bank_reference in search.session.execute(query.limit(CANDIDATES_MAX)):
        name = payment.payer.claimed_name or payment.payer.name
        yield Candidate("refund", payment.reference, name, line.day, bank_reference)


def _payouts(search: Search) -> Iterator[Candidate]:
    in_time = _may_have_left(search.line, search.zone)
    return _withdrawals(search, "payout", DEBIT_DUE & search.chosen(Withdrawal.reference, in_time))


def _returns(search: Search) -> Iterator[Candidate]:
    """Only those known to have come back: any donor may send the amount of a completed payout."""
    line, zone = search.line, search.zone
    since = DateRange(line.day - DELAY_MAX).contain(Withdrawal.ended_at, zone)
    chosen = search.chosen(Withdrawal.reference, *since, _asked_by(line, zone))
    known = CREDIT_DUE & (Withdrawal.status != Status.COMPLETED)
    return _withdrawals(search, "return", known & chosen)


def _withdrawals(search: Search, kind: str, chosen: ColumnElement[bool]) -> Iterator[Candidate]:
    line = search.line
    query = withdrawals().where(
        chosen,
        Withdrawal.currency == line.currency,
        Withdrawal.amount_minor == abs(line.amount_minor),
    )
    for each in search.session.scalars(query.limit(CANDIDATES_MAX)):
        name = each.payout_method.verified_name or each.payout_method.account_name
        yield Candidate(kind, each.reference, name, line.day, each.bank_reference)


def _batches(search: Search) -> Iterator[Candidate]:
    """A batch of one is suggested as its payout."""
    line = search.line
    live = select(Withdrawal.batch_id).where(DEBIT_DUE, _may_have_left(line, search.zone))
    chosen = search.chosen(Batch.reference, Batch.id.in_(live.correlate(None)))
    query = select(Batch.reference).join(Withdrawal).where(DEBIT_DUE, chosen)
    query = query.where(Batch.currency == line.currency).group_by(Batch.reference)
    query = query.having(total(Withdrawal.amount_minor) == -line.amount_minor, func.count() > 1)
    for reference in search.session.scalars(query.limit(CANDIDATES_MAX)):
        yield Candidate("batch", reference, None, line.day)


def _settlements(search: Search) -> Iterator[Candidate]:
    line = search.line
    query = select(BankSettlement).where(
        settlements.ROW_DUE,
        search.chosen(BankSettlement.reference, settlements.near(line.currency, line.day)),
        BankSettlement.currency == line.currency,
        BankSettlement.amount_minor == line.amount_minor,
    )
    for each in search.session.scalars(query.limit(CANDIDATES_MAX)):
        title = GATEWAYS[each.gateway].title if each.gateway in GATEWAYS else None
        yield Candidate("settlement", each.reference, title, line.day)


def _may_have_left(line: BankLine, zone: tzinfo) -> ColumnElement[bool]:
    ended_near = and_(*_around(line).contain(Withdrawal.ended_at, zone))
    came_back_since = and_(
        Withdrawal.status != Status.COMPLETED,
        *DateRange(line.day).contain(Withdrawal.ended_at, zone),
    )
    in_time = (Withdrawal.status == Status.SENDING) | ended_near | came_back_since
    return in_time & _asked_by(line, zone)


def _asked_by(line: BankLine, zone: tzinfo) -> ColumnElement[bool]:
    return and_(*DateRange(last=line.day).contain(Withdrawal.created_at, zone))


def _around(line: BankLine) -> DateRange:
    return DateRange(line.day - DELAY_MAX, line.day + DELAY_MAX)
