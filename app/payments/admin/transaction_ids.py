"""The id that a bank or a wallet gives a transfer. However it is spelled, it is one transfer."""

import re

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.db.base import lock_name
from app.core.text import plain_digits
from app.gateways.registry import MANUAL_GATEWAYS
from app.payments.models import Charge
from app.payments.queries import AS_IT_IS_NOW

# What receipts print before it, and people copy with it.
LABELS = (
    *("TRANSACTIONID", "TRANSACTIONNO", "IDDATRANSACAO", "SESSIONID", "REFERENCENO", "REFERENCE"),
    *("TRXID", "TXNID", "E2EID", "REFNO", "REFID", "TXID", "TID", "REF", "ID", "BKASH", "NAGAD"),
)
LABEL = re.compile(f"^(?:{'|'.join(LABELS)})(?=.{{6}})")


def plain_reference(written: str) -> str:
    """One spelling, so that the same reference cannot confirm twice by being typed otherwise."""
    return re.sub(r"[\W_]", "", plain_digits(written)).upper()


def without_label(plain: str) -> str:
    return LABEL.sub("", plain)


def spellings(plain: str) -> set[str]:
    bare = without_label(plain)
    return {plain, bare, *(label + bare for label in LABELS if len(bare) >= 6)}


def take(session: Session, plain: str) -> Charge | None:
    """The charge that it has confirmed, by any manual gateway. Until this transaction ends, no
    other can confirm with it."""
    lock_name(session, f"transaction id {without_label(plain)}")
    query = select(Charge).where(
        Charge.gateway_id.in_(spellings(plain)), Charge.gateway.in_(MANUAL_GATEWAYS)
    )
    return session.scalar(query.order_by(Charge.id).limit(1), execution_options=AS_IT_IS_NOW)
