"""What to know about a payer's claim before confirming it."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.bank_statements.cells import is_placeholder, unaccented
from app.core.errors import UserError
from app.gateways.registry import MANUAL_GATEWAYS
from app.payments.admin.transaction_ids import parse_bank_reference, spellings, without_label
from app.payments.models import Charge, Payer, Payment

LOOK_BACK = timedelta(days=30)
SAME_NAME_WITHIN = timedelta(days=1)
COMPARED_MAX = 1000
LOOKALIKES = str.maketrans("OIL", "011")
SHOWN_MAX = 3


@dataclass(frozen=True)
class ClaimCheck:
    """The other payments are given by their references."""

    transaction_id: str | None  # The payer's, if it can be one.
    used_by: list[str]  # That id has paid these.
    resembles: list[str]  # These may be the same transfer.


def check_claim(session: Session, payment: Payment) -> ClaimCheck | None:
    if not payment.claimed_at or payment.verified:
        return None
    claimed_id = _as_id(payment.payer.claimed_transaction_id)
    used_by = _used_by(session, payment, claimed_id) if claimed_id else []
    resembles = [each for each in _resembling(session, payment, claimed_id) if each not in used_by]
    return ClaimCheck(claimed_id, used_by[:SHOWN_MAX], resembles[:SHOWN_MAX])


def _as_id(typed: str | None) -> str | None:
    with suppress(UserError):
        plain = parse_bank_reference(typed or "")
        return None if is_placeholder(plain) else plain
    return None


def _used_by(session: Session, payment: Payment, claimed_id: str) -> list[str]:
    """Through any gateway: an online one may take money into the same wallet."""
    written = spellings(claimed_id)
    query = select(Payment.reference).join(Charge).where(Payment.id != payment.id)
    has_it = Charge.gateway_id.in_(written) | Charge.secondary_id.in_(written)
    return list(session.scalars(query.where(has_it, Charge.booking.is_not(None))))


def _resembling(session: Session, payment: Payment, claimed_id: str | None) -> list[str]:
    """Claimed or confirmed with nearly this id, or, where an id is lacking, with this name and
    amount at about this time."""
    booked = (Charge.payment_id == Payment.id) & Charge.booking.is_not(None)
    query = select(Payment, Payer, Charge.gateway_id).join_from(Payment, Payer)
    query = query.outerjoin(Charge, booked).where(
        Payment.gateway.in_(MANUAL_GATEWAYS),
        Payment.id != payment.id,
        Payment.created_at > payment.created_at - LOOK_BACK,
        Payment.claimed_at.is_not(None) | Charge.id.is_not(None),
    )
    found = []
    for other, payer, confirmed_id in session.execute(
        query.order_by(Payment.created_at.desc()).limit(COMPARED_MAX)
    ):
        their_id = _as_id(payer.claimed_transaction_id)
        is_same_gift = (
            (other.amount_minor, other.currency) == (payment.amount_minor, payment.currency)
            and abs(other.created_at - payment.created_at) <= SAME_NAME_WITHIN
            and unaccented(payer.claimed_name or "") == unaccented(payment.payer.claimed_name or "")
        )
        if (is_same_gift and not (claimed_id and their_id)) or any(
            _look_alike(claimed_id, each) for each in (their_id, confirmed_id)
        ):
            found.append(other.reference)
    return list(dict.fromkeys(found))


def _look_alike(one: str | None, other: str | None) -> bool:
    if not (one and other):
        return False
    short, long = sorted(
        (without_label(each).translate(LOOKALIKES) for each in (one, other)), key=len
    )
    return short == long or (len(short) >= 6 and short in long)
