"""Paystack's refunds and disputes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Final

from app.core.ids import as_reference
from app.gateways.abilities import RefundOrder, Refunds
from app.gateways.errors import OutcomeUnknown
from app.gateways.paystack.replies import accepted, listed
from app.gateways.reports import (
    ChargeReport,
    DisputeReport,
    DisputeStatus,
    RefundReport,
    RefundStatus,
)
from app.gateways.transport import Transport
from app.gateways.wire import Fields

# Any other status leaves a refund under way, and closes a resolved dispute with no ruling.
REFUND_ENDINGS: Final[Mapping[str | None, RefundStatus]] = {
    "processed": RefundStatus.FINISHED,
    "failed": RefundStatus.FAILED,
}
DISPUTE_ENDINGS: Final[Mapping[str | None, DisputeStatus]] = {
    "merchant-accepted": DisputeStatus.LOST,
    "auto-accepted": DisputeStatus.LOST,
    "declined": DisputeStatus.WON,
}


class PaystackReversals(Refunds):
    http: Transport

    def refund(self, order: RefundOrder) -> RefundReport:
        body = {
            "transaction": order.charge_id,
            "amount": order.amount_minor,
            "currency": order.currency,
            "merchant_note": order.reference,  # Refunds have no reference field.
        }
        return _refund(accepted(self.http.write("POST", "/refund", json=body)))

    def _with_reversals(self, charge: ChargeReport) -> ChargeReport:
        refunds = [_refund(row) for row in self._rows("/refund", charge)]
        disputes = [_dispute(row) for row in self._rows("/dispute", charge)]
        return replace(charge, refunds=refunds, disputes=disputes)

    def _rows(self, path: str, charge: ChargeReport) -> Iterator[Fields]:
        if not charge.secondary_id:  # Given the reference instead, the filter finds nothing.
            raise OutcomeUnknown("Paystack's reply has no transaction id.")
        for row in listed(self.http, path, transaction=charge.secondary_id):
            owner = row.id("transaction") or row.object("transaction").id("id")
            if owner in (None, charge.secondary_id):
                yield row


def _refund(data: Fields) -> RefundReport:
    gateway_id, amount_minor = data.id("id"), data.minor("amount")
    if not gateway_id or not amount_minor:
        raise OutcomeUnknown("Paystack's refund has no id or no amount.")
    return RefundReport(
        gateway_id=gateway_id,
        status=REFUND_ENDINGS.get(data.text("status"), RefundStatus.PENDING),
        amount_minor=amount_minor,
        reference=as_reference(data.text("merchant_note")),
        dispute_id=data.id("dispute") or data.object("dispute").id("id"),
    )


def _dispute(data: Fields) -> DisputeReport:
    if not (gateway_id := data.id("id")):
        raise OutcomeUnknown("Paystack's dispute has no id.")
    ended = data.text("status") in ("resolved", "archived")
    ending = DISPUTE_ENDINGS.get(data.text("resolution"), DisputeStatus.CLOSED)
    return DisputeReport(
        gateway_id=gateway_id,
        status=ending if ended else DisputeStatus.OPEN,
        amount_minor=data.minor("refund_amount") or None,
        due_at=data.time("dueAt"),
    )
