"""Paystack's refunds and disputes."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Final

from app.core.ids import as_reference
from app.core.logs import log
from app.gateways.capabilities import RefundRequest, SupportsRefunds, SupportsReversalListing
from app.gateways.errors import GatewayRejected, OutcomeUnknown
from app.gateways.interface import Hint, Topic
from app.gateways.parsing import Fields
from app.gateways.paystack.amounts import read_amount, to_subunits
from app.gateways.paystack.responses import (
    DATE_FILTER_SLACK,
    accepted,
    between,
    is_not_found,
    listed,
)
from app.gateways.reports import (
    ChargeReport,
    DisputeReport,
    DisputeStatus,
    RefundReport,
    RefundStatus,
)
from app.gateways.transport import Transport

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
REOPENING_AGE_MAX = timedelta(days=180)  # A dispute that we won can be reopened.


class PaystackReversals(SupportsRefunds, SupportsReversalListing):
    http: Transport

    def refund(self, order: RefundRequest) -> RefundReport:
        body = {
            "transaction": order.charge_id,
            "amount": to_subunits(order.amount_minor, order.currency),
            "currency": order.currency,
            "merchant_note": order.reference,  # Refunds have no reference field.
        }
        return _refund(accepted(self.http.write("POST", "/refund", json=body)), order.currency)

    def list_reversals(self, since: datetime, until: datetime) -> Iterator[Hint]:
        failure = None
        for event, row in self._changes(since, until):
            try:
                charge_id = self._charge_id(row)
            except (OutcomeUnknown, GatewayRejected) as error:
                failure = error  # One transaction that cannot be fetched must not hide the rest.
                continue
            if charge_id:
                yield Hint(event, None, charge_id, topic=Topic.REVERSAL)
            else:
                log.warning("listed reversal names no charge", gateway="Paystack", reversal=event)
        if failure:
            raise failure

    def _changes(self, since: datetime, until: datetime) -> Iterator[tuple[str, Fields]]:
        for kind, begun_since in (("refund", since), ("dispute", since - REOPENING_AGE_MAX)):
            asked = between(begun_since, until + DATE_FILTER_SLACK)
            for row in listed(self.http, f"/{kind}", **asked):
                begun_at, changed_at = row.time("createdAt"), row.time("updatedAt")
                if (begun_at or until) <= until and (changed_at or since) >= since:
                    yield _event(kind, row), row

    def _charge_id(self, row: Fields) -> str | None:
        """The transaction's reference. Some rows have only its number, which no lookup takes."""
        named = row.object("transaction").id("reference") or row.id("transaction_reference")
        if named or not (number := _transaction_number(row)):
            return named
        reply = self.http.read("GET", f"/transaction/{number}")
        return None if is_not_found(reply) else accepted(reply).id("reference")

    def _with_reversals(self, charge: ChargeReport, currency: str) -> ChargeReport:
        refunds = [_refund(row, currency) for row in self._rows("/refund", charge)]
        disputes = [_dispute(row, currency) for row in self._rows("/dispute", charge)]
        return replace(charge, refunds=refunds, disputes=disputes)

    def _rows(self, path: str, charge: ChargeReport) -> Iterator[Fields]:
        if not charge.secondary_id:  # Given the reference instead, the filter finds nothing.
            raise OutcomeUnknown("Paystack's reply has no transaction id.")
        for row in listed(self.http, path, transaction=charge.secondary_id):
            if _transaction_number(row) in (None, charge.secondary_id):
                yield row


def _transaction_number(row: Fields) -> str | None:
    return row.id("transaction") or row.object("transaction").id("id")


def _event(kind: str, row: Fields) -> str:
    """The deadline tells a reopened dispute from its first round."""
    due_at = row.time("dueAt")
    due = f"due {due_at:%Y-%m-%d %H:%M}" if due_at else None
    return " ".join(filter(None, (kind, row.id("id"), row.id("status"), row.id("resolution"), due)))


def _refund(data: Fields, currency: str) -> RefundReport:
    gateway_id, amount_minor = data.id("id"), read_amount(data, "amount", currency)
    if not gateway_id or not amount_minor:
        raise OutcomeUnknown("Paystack's refund has no id or no amount.")
    return RefundReport(
        gateway_id=gateway_id,
        status=REFUND_ENDINGS.get(data.text("status"), RefundStatus.PENDING),
        amount_minor=amount_minor,
        reference=as_reference(data.text("merchant_note")),
        dispute_id=data.id("dispute") or data.object("dispute").id("id"),
    )


def _dispute(data: Fields, currency: str) -> DisputeReport:
    if not (gateway_id := data.id("id")):
        raise OutcomeUnknown("Paystack's dispute has no id.")
    ended = data.text("status") in ("resolved", "archived")
    ending = DISPUTE_ENDINGS.get(data.text("resolution"), DisputeStatus.CLOSED)
    return DisputeReport(
        gateway_id=gateway_id,
        status=ending if ended else DisputeStatus.OPEN,
        amount_minor=read_amount(data, "refund_amount", currency) or None,
        due_at=data.time("dueAt"),
    )
