"""What to know about a payer's claim before confirming it."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.bank_statements.cells import is_placeholder, unaccented
from app.gateways.registry import MANUAL_GATEWAYS
from app.payments.admin.pasted_ids import id_within, ids_within
from app.payments.admin.transaction_ids import LOOK_BACK, overlapping, spellings, without_label
from app.payments.models import Charge, Payer, Payment

SAME_NAME_WITHIN = timedelta(days=1)
COMPARED_MAX = 1000
LOOKALIKES = str.maketrans("OIL", "011")
SHOWN_MAX = 3


@dataclass(frozen=True)
class ClaimCheck:
    """The other payments are given by their references."""

    transaction_id: str | None  # The payer's, if it can be one.
    is_disguised: bool  # It has letters that only look like Latin ones.
    used_by: list[str]  # That id has paid these.
    resembles: list[str]  # These may be the same transfer.


def check_claim(session: Session, payment: Payment) -> ClaimCheck | None:
    if not payment.claimed_at or payment.verified:
        return None
    typed = payment.payer.claimed_transaction_id or ""
    used = _used(session, payment, typed)
    # One that is used comes first, so that the words around it cannot make it a new one.
    claimed_id = next(iter(used.values()), None) or _as_id(typed)
    if claimed_id and (earlier := overlapping(session, payment, payment.amount_minor, claimed_id)):
        used[session.get_one(Payment, earlier.payment_id).reference] = earlier.gateway_id
    resembles = [each for each in _resembling(session, payment, claimed_id) if each not in used]
    is_disguised = not id_within(typed).isascii()
    return ClaimCheck(claimed_id, is_disguised, list(used)[:SHOWN_MAX], resembles[:SHOWN_MAX])


def _as_id(typed: str | None) -> str | None:
    plain = id_within(typed or "")
    return plain if plain.isascii() and len(plain) >= 3 and not is_placeholder(plain) else None


def _used(session: Session, payment: Payment, typed: str) -> dict[str, str]:
    """The payments that some of these words have paid, each with that id. Through any gateway: an
    online one may take money into the same wallet."""
    likely = ids_within(typed) | {_as_id(typed) or ""}
    written = {each for run in likely if run for each in spellings(run)}
    found: dict[str, str] = {}
    for column in (Charge.gateway_id, Charge.secondary_id):
        query = select(Payment.reference, column).join(Charge).where(Payment.id != payment.id)
        rows = session.execute(query.where(column.in_(written), Charge.booking.is_not(None)))
        found |= {reference: str(used_id) for reference, used_id in rows}
    return found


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
