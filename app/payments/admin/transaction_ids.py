"""The id that a bank or a wallet gives a transfer. However it is spelled, it is one transfer."""

import re
from datetime import timedelta

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from app.core.db.base import lock_name
from app.core.text import plain_digits
from app.gateways.registry import MANUAL_GATEWAYS
from app.payments.models import Charge, Payment
from app.payments.queries import AS_IT_IS_NOW

# What receipts print before it, and people copy with it.
LABELS = (
    *("TRANSACTIONID", "TRANSACTIONNO", "IDDATRANSACAO", "SESSIONID", "REFERENCENO", "REFERENCE"),
    *("TRXID", "TXNID", "E2EID", "REFNO", "REFID", "TXID", "TID", "REF", "ID", "BKASH", "NAGAD"),
)
LABEL = re.compile(f"^(?:{'|'.join(LABELS)})(?=.{{6}})")
LOOK_BACK = timedelta(days=30)
TELLING_LENGTH = 8  # A shorter id may be inside another by chance.


def plain_reference(written: str) -> str:
    """One spelling, so that the same reference cannot confirm twice by being typed otherwise."""
    return re.sub(r"[\W_]", "", plain_digits(written)).upper()


def without_label(plain: str) -> str:
    return LABEL.sub("", plain)


def spellings(plain: str) -> set[str]:
    bare = without_label(plain)
    return {plain, bare, *(label + bare for label in LABELS if len(bare) >= 6)}


def overlapping(
    session: Session, payment: Payment, amount_minor: int, plain: str, *only: ColumnElement[bool]
) -> Charge | None:
    """Another payment's confirmation of this amount, whose id is inside this one or has this one
    inside it. One of the two was pasted with other words."""
    query = select(Charge).where(
        Charge.gateway.in_(MANUAL_GATEWAYS),
        Charge.booking.is_not(None),
        Charge.paid_at > payment.created_at - LOOK_BACK,
        Charge.payment_id != payment.id,
        Charge.amount_minor == amount_minor,
        *only,
    )
    ids = session.execute(query.with_only_columns(Charge.id, Charge.gateway_id))
    found = [charge_id for charge_id, other in ids if _overlap(plain, other)]
    return session.get_one(Charge, found[0]) if found else None


def _overlap(one: str, other: str) -> bool:
    short, long = sorted(map(without_label, (one, other)), key=len)
    # As a counter goes from 1 to 10, or as an admin tells two transfers with one reference apart.
    is_numbered = long.startswith(short) and re.fullmatch(r"\d\d?", long[len(short) :])
    return len(short) >= TELLING_LENGTH and short in long and not is_numbered


def take(session: Session, plain: str) -> Charge | None:
    """The charge that it has confirmed, by any manual gateway. Until this transaction ends, no
    other can confirm with it."""
    lock_name(session, f"transaction id {without_label(plain)}")
    query = select(Charge).where(
        Charge.gateway_id.in_(spellings(plain)), Charge.gateway.in_(MANUAL_GATEWAYS)
    )
    return session.scalar(query.order_by(Charge.id).limit(1), execution_options=AS_IT_IS_NOW)
