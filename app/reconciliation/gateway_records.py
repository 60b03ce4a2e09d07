"""What a gateway's list or an exported file says of one payment. It proves nothing."""

from dataclasses import dataclass
from datetime import date, tzinfo
from typing import Self

from app.bank_statements.rows import Row
from app.core.ids import as_reference
from app.gateways.reports import ChargeReport, ChargeStatus

# Any other word may be money, so such a row is looked into rather than passed over.
UNPAID_WORDS = frozenset(
    {"failed", "abandoned", "pending", "pdng", "cancelled", "canceled", "declined", "expired"}
    | {"rejected", "error", "ongoing", "processing", "queued", "withdrawal_cancel", "cashback"}
)
REVERSAL_WORDS = frozenset({"refund", "refunded", "reversed", "chargeback", "dispute"})


@dataclass(frozen=True)
class GatewayRecord:
    gateway_id: str | None
    reference: str | None
    day: date | None
    amount_minor: int | None
    currency: str | None
    fee_minor: int | None
    paid: bool
    reversed: bool
    line: int | None = None  # In a file.
    unreadable: bool = False  # It may be money.

    @classmethod
    def listed(cls, charge: ChargeReport, zone: tzinfo) -> Self:
        return cls(
            charge.gateway_id,
            charge.reference,
            charge.paid_at.astimezone(zone).date() if charge.paid_at else None,
            charge.amount_minor,
            charge.currency,
            charge.fee_minor,
            paid=charge.status == ChargeStatus.PAID,
            reversed=charge.shows_reversal,
            unreadable=charge.is_unreadable,
        )

    @classmethod
    def written(cls, row: Row) -> Self:
        reversed_ = row.amount_minor < 0 or row.status in REVERSAL_WORDS
        return cls(
            row.reference,
            as_reference(row.our_reference) or as_reference(row.reference),
            row.date,
            row.amount_minor,
            row.currency,
            row.fee_minor,
            paid=is_money(row) and not reversed_,
            reversed=reversed_ and row.status not in UNPAID_WORDS,
            line=row.line,
        )


def is_money(row: Row) -> bool:
    return bool(row.amount_minor) and row.booked and row.status not in UNPAID_WORDS
