"""The words, in English and Portuguese, that make a line a balance or a total."""

import re

from app.bank_statements.cells import unaccented
from app.bank_statements.dates import MONTHS
from app.bank_statements.rows import BalanceKind

LABEL_LENGTH_MAX = 100
HINT = re.compile(r"b ?a ?l|s ?a ?l ?d|sdo|b ?/|c ?/|fwd|forward|down")  # For speed.

# Without spaces, since some banks write S A L D O.
BALANCE = r"(?:ledger|available|book|account)?bal(?:ance|\.)?"
FORWARD = r"(?:forward|fwd|down)"
SPAN = r"(?:(?:of|for)(?:the)?(?:period|month|statement|day)|do(?:periodo|mes|dia))"
SALDO = r"(?:saldo|sdo\.?)"
LABELS = {
    BalanceKind.OPENING: (
        rf"(?:statement)?(?:opening|beginning|starting|start|initial|previous){BALANCE}(?:b/[fd])?"
        rf"|{BALANCE}at(?:the|period)?(?:start|beginning)"
        rf"|(?:{BALANCE})?(?:b/(?:fwd|[fd])|brought{FORWARD})|{BALANCE}forward"
        rf"|{SALDO}(?:anterior|inicial|deabertura|dodiaanterior|ant\.?)"
    ),
    BalanceKind.CLOSING: (
        rf"(?:statement)?(?:closing|ending|end|final){BALANCE}(?:c/[fd])?"
        rf"|{BALANCE}at(?:the|period)?end"
        rf"|(?:{BALANCE})?(?:c/(?:fwd|[fd])|carried{FORWARD})"
        rf"|{SALDO}(?:final|defechamento|atransportar)"
    ),
    BalanceKind.RUNNING: (
        rf"(?:daily|endofday|dayend){BALANCE}|balance(?=as(?:at|of|on)|on\d)|balance$"
        r"|\d*saldo$|saldo(?=:|em\d)"
        rf"|{SALDO}(?:(?:final|total|totaldisponivel)?(?:do)?dia|diario|parcial|nadata)"
    ),
    BalanceKind.OTHER: (
        r"(?:available|current|ledger|cleared|uncleared|account|book|total)balance"
        rf"|{SALDO}(?:ac?tual|contabil(?:istico)?|total|(?:total)?disponivel|bloq(?:ueado|\.)?(?:anterior)?|aliberar"
        r"|(?:da|em|de)?(?:conta(?:corrente)?|c/c)|cta/apl(?:automaticas)?"
        r"|aplic\.?aut\.?(?:mais)?|investfacil)"
    ),
}
DAY = rf"(?=.*\d)(?:[\d\W]|{'|'.join(MONTHS)}|st|nd|rd|th|de|[ap]m)+"
AFTER = (
    rf"(?:\([a-z$]{{2,3}}\))?(?::.*|(?:as(?:at|of|on)|on|em|for)(?:{DAY}|{DAY}:.*)"
    r"|[-(]?\d\d?[-/.][\d/.)-]+|\W*)"
)
PATTERNS = {kind: re.compile(rf"\W*(?:{label}){SPAN}?{AFTER}") for kind, label in LABELS.items()}
OPENING = re.compile(rf"\W*(?:{LABELS[BalanceKind.OPENING]})")
TOTAL = re.compile(
    r"\W*(?:grand|page|sub-?|transactions?|daily|monthly)?tota(?:ls?|is)(?:geral|(?:de|do|of)?"
    r"(?:debito?|credito?|amount|deposit|withdrawal|entrada|saida|movement|money(?:in|out))s?)?"
    rf"{SPAN}?(?::.*|\W*)"
)
OWN_WORDS = re.compile(r":.*[^\W\d]{4}")
SUM_WORD = re.compile(r"sald[oi]|solde|\bbal(?:ance)?\b|total", re.IGNORECASE)


def is_bare(label: str) -> bool:
    """A payer may well write just this word."""
    return label.lower().strip(" .") in ("saldo", "balance", "total")


def has_own_words(label: str) -> bool:
    """As `Saldo: aluguel`, where a bank would give a figure."""
    return bool(OWN_WORDS.search(label))


def balance_kind(text: str) -> BalanceKind | None:
    """The whole text must be the label: `Pix saldo do aluguel` is a transaction."""
    if len(text) > LABEL_LENGTH_MAX or not HINT.search(text.lower()):
        return None
    letters = _letters(text)
    return next((kind for kind, label in PATTERNS.items() if label.fullmatch(letters)), None)


def is_total(text: str) -> bool:
    is_likely = len(text) <= LABEL_LENGTH_MAX and "tota" in text.lower()
    return is_likely and bool(TOTAL.fullmatch(_letters(text)))


def begins_as_opening(text: str) -> bool:
    """As `Saldo anterior conta 123`."""
    return bool(OPENING.match(_letters(text[:LABEL_LENGTH_MAX])))


def mentions_a_sum(text: str) -> bool:
    return bool(SUM_WORD.search(text))


def _letters(text: str) -> str:
    return re.sub("[ _]", "", unaccented(text))
