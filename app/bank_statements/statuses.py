"""The words by which a bank says that a row is not booked. Any other status is that of money."""

import re

from app.bank_statements.cells import unaccented

PENDING_WORDS = frozenset(
    {"pending", "pdng", "futr", "processing", "in progress", "ongoing", "queued", "scheduled"}
    | {"uncleared", "unposted", "on hold", "hold", "authorised", "authorized", "initiated"}
    | {"pendente", "agendado", "agendada", "em processamento", "processando", "em analise"}
    | {"awaiting", "reserved", "unbooked", "not booked", "incomplete", "not completed"}
)
VOID_WORDS = frozenset(
    {"info", "failed", "failure", "unsuccessful", "declined", "denied", "rejected", "error"}
    | {"cancelled", "canceled", "abandoned", "expired", "reversed", "reverted", "void", "voided"}
    | {"falhou", "falha", "recusado", "recusada", "rejeitado", "rejeitada", "negado", "negada"}
    | {"cancelado", "cancelada", "estornado", "estornada", "expirado", "expirada"}
)
STATUS = re.compile(rf"(?:transaction )?({'|'.join(PENDING_WORDS | VOID_WORDS)})\b")
PENDING = "(?:pending|pendente)"
PENDING_MARK = re.compile(
    rf"^[(\[*]+ ?{PENDING} ?[)\]*]|^{PENDING}(?::| [-–] )|[(\[]{PENDING}[)\]]$", re.IGNORECASE
)


def unbooked_status(written: str) -> str | None:
    """`Failed - no funds` is `failed`, and `Completed` is None."""
    found = STATUS.match(unaccented(written).replace("_", " "))
    return found[1] if found else None


def is_marked_pending(description: str) -> bool:
    """As in `(Pending) Sample shop`."""
    return bool(PENDING_MARK.search(description))
