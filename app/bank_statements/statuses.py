"""The words by which a bank says that a row is booked, or is not."""

import re

from app.bank_statements.cells import quoted, unaccented
from app.bank_statements.rows import Doubt

PENDING_WORDS = frozenset(
    {"pending", "pdng", "futr", "processing", "in progress", "ongoing", "queued", "scheduled"}
    | {"uncleared", "unposted", "on hold", "hold", "authorised", "authorized", "initiated"}
    | {"pendente", "agendado", "agendada", "em processamento", "processando", "em analise"}
    | {"awaiting", "reserved", "unbooked", "not booked", "incomplete", "not completed"}
    | {"held", "unsettled", "not posted", "aguardando", "em andamento", "nao efetivado"}
)
VOID_WORDS = frozenset(
    {"info", "failed", "failure", "unsuccessful", "declined", "denied", "rejected", "error"}
    | {"cancelled", "canceled", "abandoned", "expired", "reversed", "reverted", "void", "voided"}
    | {"falhou", "falha", "recusado", "recusada", "rejeitado", "rejeitada", "negado", "negada"}
    | {"cancelado", "cancelada", "estornado", "estornada", "expirado", "expirada"}
    | {"timeout", "timed out", "not successful"}
)
REVERSED_WORDS = ("reversed", "estornado", "estornada")
REVERSAL = re.compile(r"\b(?:reversal|rvsl|estorno)\b", re.IGNORECASE)
BOOKED = re.compile(
    r"(?:transaction )?(?:book|complete|post|clear|settle|success|succeed|paid|done|ok\b|processed"
    r"|approved|confirm|executed|reconciled|unreconciled|received|sent|credit|debit|normal|final"
    r"|efetiv|efetuad|conclu|realizad|liquidad|compensad|aprovad|processad|pag[oa]|recebid|enviad"
    r"|lancad|sucesso)"
)
STATUS = re.compile(rf"(?:transaction )?({'|'.join(PENDING_WORDS | VOID_WORDS)})\b")
PENDING = "(?:pending|pendente)"
BRACKETED = rf"[(\[*] ?(?:{PENDING}|processing|uncleared|on hold|agendado) ?[)\]*]"
PENDING_MARK = re.compile(
    rf"^\**{BRACKETED}|{BRACKETED}\**$|^{PENDING}(?: transaction\b|:| [-–] )| [-–] {PENDING}$",
    re.IGNORECASE,
)
PENDING_AT_AN_END = re.compile(rf"^{PENDING}\b|\b{PENDING}$", re.IGNORECASE)
PENDING_TITLE = re.compile(
    r"\W*(?:(?:pending|uncleared|scheduled|upcoming)(?: (?:transactions|payments|items))?"
    r"|(?:lancamentos|transacoes) (?:futur[oa]s|pendentes|agendad[oa]s))\W*"
)


def unbooked_status(written: str) -> str | None:
    """`Failed - no funds` is `failed`, and `Completed` is None."""
    words = unaccented(written).replace("_", " ")
    found = STATUS.match(words) or re.search(rf"\b({PENDING})\b", words)
    return found[1] if found else None


def is_known_status(written: str) -> bool:
    return bool(BOOKED.match(unaccented(written)) or unbooked_status(written))


def unknown_status(line: int, written: str) -> Doubt:
    return Doubt(
        line, f"The status {quoted(written)} is not known, so its rows are read as booked."
    )


def is_pending_title(cells: list[str]) -> bool:
    """As `Pending transactions`, above such rows."""
    return bool(PENDING_TITLE.fullmatch(unaccented(" ".join(cells))))


def may_mean_pending(description: str) -> bool:
    """`PENDING SHOP` may be the bank's mark, and `Pending invoice 12` a payer's words."""
    return bool(PENDING_AT_AN_END.search(description))


def is_marked_pending(description: str) -> bool:
    """As in `(Pending) Sample shop`."""
    return bool(PENDING_MARK.search(description))
