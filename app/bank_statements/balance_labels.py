"""The words, in English and Portuguese, that make a line a balance and not a transaction."""

import re

from app.bank_statements.cells import unaccented
from app.bank_statements.rows import BalanceKind

LABEL_LENGTH_MAX = 100
HINT = re.compile(r"b ?a ?l|s ?a ?l ?d|sdo|b ?/|c ?/|fwd|forward|down")  # For speed.

# Without spaces, since some banks write S A L D O.
BALANCE = r"(?:ledger|available|book|account)?bal(?:ance|\.)?"
FORWARD = r"(?:forward|fwd|down)"
PERIOD = r"(?:(?:of|for)(?:the)?(?:period|month|statement)|do(?:periodo|mes))?"
SALDO = r"(?:saldo|sdo\.?)"
LABELS = {
    BalanceKind.OPENING: (
        rf"(?:statement)?(?:opening|beginning|starting|start|initial|previous){BALANCE}(?:b/[fd])?"
        rf"|{BALANCE}at(?:the)?(?:start|beginning)"
        rf"|(?:{BALANCE})?(?:b/(?:fwd|[fd])|brought{FORWARD})|{BALANCE}forward"
        rf"|{SALDO}(?:anterior|inicial|deabertura|dodiaanterior|ant\.?)"
    ),
    BalanceKind.CLOSING: (
        rf"(?:statement)?(?:closing|ending|end|final){BALANCE}(?:c/[fd])?"
        rf"|{BALANCE}at(?:the)?end"
        rf"|(?:{BALANCE})?(?:c/(?:fwd|[fd])|carried{FORWARD})"
        rf"|{SALDO}(?:final|defechamento)"
    ),
    BalanceKind.RUNNING: (
        rf"(?:daily|endofday|dayend){BALANCE}|balance(?=as(?:at|of|on))|balance$|saldo$|saldo(?=:|em\d)"
        rf"|{SALDO}(?:(?:final|total|totaldisponivel)?(?:do)?dia|diario|parcial)"
    ),
    BalanceKind.OTHER: (
        r"(?:available|current|ledger|cleared|uncleared)balance"
        rf"|{SALDO}(?:atual|total|(?:total)?disponivel|bloq(?:ueado|\.)?(?:anterior)?|aliberar"
        r"|(?:da|em|de)?conta(?:corrente)?|c/c|cta/apl(?:automaticas)?|aplic\.?aut\.?(?:mais)?"
        r"|investfacil)"
    ),
}
AFTER = (
    r"(?:\([a-z$]{2,3}\))?(?::.*|(?:as(?:at|of|on)|on|em).{0,9}\d.*|[-(]?\d\d?[-/.][\d/.)-]+|\W*)"
)
PATTERNS = {kind: re.compile(rf"\W*(?:{label}){PERIOD}{AFTER}") for kind, label in LABELS.items()}


def is_bare(label: str) -> bool:
    """A payer may well write just this word."""
    return label.lower() in ("saldo", "balance")


def balance_kind(text: str) -> BalanceKind | None:
    """The whole text must be the label: `Pix saldo do aluguel` is a transaction."""
    if len(text) > LABEL_LENGTH_MAX or not HINT.search(text.lower()):
        return None
    letters = re.sub("[ _]", "", unaccented(text))
    return next((kind for kind, label in PATTERNS.items() if label.fullmatch(letters)), None)
