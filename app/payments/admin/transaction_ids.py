"""The id that a bank or a wallet gives a transfer. However it is spelled, it is one transfer."""

import re
import unicodedata

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core.db.base import lock_name
from app.core.errors import UserError
from app.core.text import parse_line, plain_digits
from app.gateways.registry import MANUAL_GATEWAYS
from app.payments.models import Charge
from app.payments.queries import AS_IT_IS_NOW

# What receipts print before it, and people copy with it.
LABELS = (
    *("TRANSACTIONID", "TRANSACTIONNO", "IDDATRANSACAO", "SESSIONID", "REFERENCENO", "REFERENCE"),
    *("TRXID", "TXNID", "E2EID", "REFNO", "REFID", "TXID", "TID", "REF", "ID"),
)
LABEL = re.compile(f"^(?:{'|'.join(LABELS)})(?=.{{6}})")
LABEL_WORDS = {*LABELS, "NO", "NR", "TRX", "TXN", "IS"}
WHEN = re.compile(r"\s(?:(?:at|on|em|às)\s+)?(?:\d+/\d+/\d+|\d\d?:\d\d).*", re.IGNORECASE)
WHOLE_ID = re.compile(r"(?=.*\d)(?=.*[A-Z]).{8,}")


def plain_reference(written: str) -> str:
    """One spelling, so that the same reference cannot confirm twice by being typed otherwise."""
    return re.sub(r"[\W_]", "", plain_digits(written)).upper()


def parse_bank_reference(typed: str) -> str:
    """A payer can offer it, so a letter that only looks like a Latin one is refused."""
    if not (plain := plain_reference(unicodedata.normalize("NFKD", parse_line(typed)))):
        raise UserError("A bank's reference has letters or digits.")
    if not plain.isascii():
        raise UserError("A transaction id has only the letters A to Z, and digits.")
    return plain


def words_of(pasted: str) -> list[str]:
    """Each in its one spelling, without the date that may follow and labels in other scripts."""
    text = unicodedata.normalize("NFKD", WHEN.sub("", plain_digits(pasted)))
    words = map(plain_reference, re.split(r"[\s:]+", text))
    return [word for word in words if word and (word.isascii() or _has_digit(word))]


def id_within(pasted: str) -> str:
    """A payer may paste a whole line of their receipt, or type an id in groups."""
    words = words_of(pasted)
    if len(whole := list(filter(WHOLE_ID.fullmatch, words))) == 1:
        return whole[0]
    first = next((n for n, word in enumerate(words) if _has_digit(word)), 0)
    if first and len(words[first - 1]) <= 3 and words[first - 1] not in LABEL_WORDS:
        first -= 1  # As in FT 2612 0001.
    return "".join(words[first:])


def _has_digit(word: str) -> bool:
    return any(map(str.isdigit, word))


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
