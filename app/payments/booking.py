"""Makes the ledger agree with a charge, by posting the difference from what is already booked."""

from collections import Counter

from sqlalchemy.orm import Session

from app.core.policy import HOLD_DAYS, load_policy
from app.ledger import chart, earnings, journal
from app.ledger.journal import Cause
from app.payments.context import Purpose
from app.payments.fees import FeeTerms, Shares
from app.payments.models import Booking, Charge, Payment


def position(charge: Charge, purpose: Purpose) -> Counter[str]:
    """The debits that the charge should have caused, in all. What is left over is the creator's."""
    debits = Counter({chart.cash(charge.gateway): charge.amount_minor - charge.gateway_fee_minor})
    if charge.booking == Booking.SUSPENSE:
        debits[chart.SUSPENSE] = -charge.amount_minor
    else:
        debits[purpose.income_account] = -charge.platform_share_minor
    debits[chart.PLATFORM_COSTS] = charge.net_minor - debits.total()
    return debits


def credit(session: Session, payment: Payment, charge: Charge, purpose: Purpose) -> None:
    charge.booking = Booking.CREDITED
    charge.platform_share_minor, charge.net_minor = (
        FeeTerms.from_json(payment.fee_terms).shares(charge.amount_minor, charge.gateway_fee_minor)
        if purpose.pays_creator
        else Shares(charge.amount_minor, 0)
    )
    cause = Cause(charge.source, payment.reference, purpose.name)
    debits = _difference(session, charge, purpose)
    if purpose.pays_creator:
        balance = journal.lock_balance(session, payment.creator_id, payment.currency)
        earnings.earn(session, cause, balance, debits, load_policy(session)[HOLD_DAYS])
    else:
        journal.post(session, cause, charge.currency, debits)


def hold_in_suspense(session: Session, payment: Payment, charge: Charge, purpose: Purpose) -> None:
    charge.booking = Booking.SUSPENSE
    cause = Cause(charge.source, payment.reference, "suspense")
    journal.post(session, cause, charge.currency, _difference(session, charge, purpose))


def correct_fee(
    session: Session, payment: Payment, charge: Charge, purpose: Purpose, fee_minor: int
) -> None:
    """The shares stay as they were fixed, so only cash and the operator's costs move."""
    charge.gateway_fee_minor = fee_minor
    cause = Cause(charge.source, payment.reference, "fee_correction", repeatable=True)
    journal.post(session, cause, charge.currency, _difference(session, charge, purpose))


def _difference(session: Session, charge: Charge, purpose: Purpose) -> Counter[str]:
    debits = position(charge, purpose)
    for account, debit in journal.booked(session, charge.source).items():
        if not account.startswith(chart.CREATOR_PREFIX):
            debits[account] -= debit
    return debits
