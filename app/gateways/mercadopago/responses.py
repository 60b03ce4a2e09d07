"""Mercado Pago's errors, and the objects that it sends."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Final

from app.core.i18n import translatable
from app.core.ids import as_reference
from app.core.money import plain_amount
from app.gateways.errors import GatewayRejected, OutcomeUnknown
from app.gateways.parsing import Fields, total_minor
from app.gateways.reports import (
    ChargeReport,
    ChargeStatus,
    DisputeReport,
    DisputeStatus,
    RefundReport,
    RefundStatus,
)
from app.gateways.transport import GatewayResponse

UNCONFIRMED_LIFETIME = timedelta(days=30)
UNDECIDED_HTTP_STATUSES = (409, 423, 424)
DISPUTED = ("in_mediation", "charged_back")

CHARGE_STATUSES: Final[Mapping[str | None, ChargeStatus]] = {
    "pending": ChargeStatus.PENDING,
    "in_process": ChargeStatus.PENDING,
    "authorized": ChargeStatus.PENDING,
    "approved": ChargeStatus.PAID,
    "refunded": ChargeStatus.PAID,
    "in_mediation": ChargeStatus.PAID,
    "charged_back": ChargeStatus.PAID,
    "rejected": ChargeStatus.FAILED,
    "cancelled": ChargeStatus.FAILED,
}
# Any other status leaves a refund under way, and a chargeback open.
REFUND_ENDINGS: Final[Mapping[str | None, RefundStatus]] = {
    "approved": RefundStatus.FINISHED,
    "rejected": RefundStatus.FAILED,
    "cancelled": RefundStatus.FAILED,
}
CHARGEBACK_ENDINGS: Final[Mapping[str | None, DisputeStatus]] = {
    "settled": DisputeStatus.LOST,
    "reimbursed": DisputeStatus.WON,
}
DECLINE_REASONS: Final[Mapping[str | None, str]] = {
    "cc_rejected_insufficient_amount": translatable("Insufficient funds"),
    "cc_rejected_high_risk": translatable("It did not pass the security checks"),
    "rejected_by_bank": translatable("The bank refused it"),
    "expired": translatable("It was not paid in time"),
}
STORED_FIELDS = (
    "id",
    "status",
    "status_detail",
    "external_reference",
    "currency_id",
    "transaction_amount",
    "transaction_amount_refunded",
    "installments",
    "payment_type_id",
    "date_approved",
    "money_release_date",
)
PLAIN_FIELDS = (
    frozenset(STORED_FIELDS)
    | {"type", "topic", "data", "data.id", "payment_id", "message", "results", "tags"}
    | {"collector_id", "metadata", "app", "operation_type", "payment_method_id", "date_created"}
    | {
        "transaction_details",
        "net_received_amount",
        "fee_details",
        "fee_payer",
        "refunds",
        "amount",
    }
)


def accepted(reply: GatewayResponse) -> Fields:
    if reply.ok:
        return reply.fields
    if reply.status in UNDECIDED_HTTP_STATUSES:
        raise OutcomeUnknown(f"Mercado Pago answered HTTP {reply.status}.")
    raise GatewayRejected(f"Mercado Pago refused: {reply.fields.text('message')}")


def is_sale(data: Fields, currency: str) -> bool:
    """Deposits, transfers, card checks and the like are "payments" too."""
    operation = data.text("operation_type")
    if as_reference(data.text("external_reference")):
        return operation != "card_validation"
    is_free = data.major("transaction_amount", currency) == 0
    return operation in (None, "regular_payment") and not is_free


def read_charge(data: Fields, currency: str, reference: str | None) -> ChargeReport:
    # Not total_paid_amount, which grows with the interest that a payer bears on instalments.
    gateway_id, amount_minor = data.id("id"), data.major("transaction_amount", currency)
    if not gateway_id or not data.text("status") or not amount_minor:
        raise OutcomeUnknown("Mercado Pago's reply has no id, status or amount.")
    in_full = data.text("status") == "refunded"
    refunded_minor = data.major("transaction_amount_refunded", currency)
    created_at = data.time("date_created")
    status = CHARGE_STATUSES.get(data.text("status"), ChargeStatus.UNRECOGNISED)
    if (data.text("status"), data.text("status_detail")) == ("cancelled", "by_collector"):
        status = ChargeStatus.WITHDRAWN
    return ChargeReport(
        gateway_id=gateway_id,
        reference=reference,
        status=status,
        amount_minor=amount_minor,
        currency=data.currency("currency_id"),
        fee_minor=_fee(data, currency, amount_minor),
        channel=data.text("payment_method_id"),
        message=DECLINE_REASONS.get(data.text("status_detail")),
        paid_at=data.time("date_approved"),
        payable_until=data.time("date_of_expiration")
        or (created_at and created_at + UNCONFIRMED_LIFETIME),
        refunded_minor=amount_minor if in_full else refunded_minor,
        reply=data.keep(STORED_FIELDS),
    )


def _fee(data: Fields, currency: str, amount_minor: int) -> int | None:
    net_minor = data.object("transaction_details").major("net_received_amount", currency)
    # What becomes of the net after a reversal is not documented.
    if net_minor and data.text("status") == "approved" and not shows_reversal(data, currency):
        return max(amount_minor - net_minor, 0)
    fees = data.objects("fee_details")
    ours = [fee.major("amount", currency) for fee in fees if fee.text("fee_payer") == "collector"]
    return total_minor(ours) if fees else None


def shows_reversal(data: Fields, currency: str) -> bool:
    reversed_ = data.text("status") in ("refunded", *DISPUTED)
    refunded_minor = data.major("transaction_amount_refunded", currency)
    return reversed_ or bool(refunded_minor or data.objects("refunds"))


def describe_reversal(data: Fields, currency: str) -> str:
    """A payment does not name its disputes, so only the time tells a second from the first."""
    refunded_minor = data.major("transaction_amount_refunded", currency)
    changed_at = data.time("date_last_updated") if data.text("status") in DISPUTED else None
    words = (
        data.id("id"),
        data.id("status"),
        data.id("status_detail"),
        f"{plain_amount(refunded_minor, currency)} back" if refunded_minor else None,
        f"at {changed_at:%Y-%m-%d %H:%M:%S}" if changed_at else None,
    )
    return " ".join(filter(None, ("payment", *words)))


def read_disputes(
    data: Fields, currency: str, chargebacks: Sequence[Fields]
) -> list[DisputeReport]:
    """One at most, under the payment's id: the payment's own status tells only of one."""
    if data.text("status") not in DISPUTED:
        return []
    outcome = data.text("status_detail") if data.text("status") == "charged_back" else None
    latest = chargebacks[-1] if chargebacks else Fields(None)
    unwon = [case for case in chargebacks if case.raw.get("coverage_applied") is not True]
    amounts_minor = (case.major("amount", currency) for case in unwon or [latest])
    dispute = DisputeReport(
        gateway_id=data.id("id") or "",
        status=CHARGEBACK_ENDINGS.get(outcome, DisputeStatus.OPEN),
        amount_minor=total_minor(amounts_minor) or None,
        due_at=latest.time("date_documentation_deadline"),
    )
    return [dispute]


def read_refund(
    data: Fields, currency: str, payment_id: str, chargebacks: Sequence[Fields] | None = ()
) -> RefundReport:
    """`chargebacks` is None where their search was refused."""
    gateway_id, amount_minor = data.id("id"), data.major("amount", currency)
    if not gateway_id or not amount_minor:
        raise OutcomeUnknown("Mercado Pago's refund has no id or no amount.")
    made_at = data.time("date_created")
    openings = [
        case.time("date_created")
        for case in chargebacks or ()
        if case.major("amount", currency) == amount_minor
    ]
    same_loss = any(made_at and opened_at and made_at >= opened_at for opened_at in openings)
    return RefundReport(
        gateway_id=gateway_id,
        status=REFUND_ENDINGS.get(data.text("status"), RefundStatus.PENDING),
        amount_minor=amount_minor,
        dispute_id=payment_id if same_loss else None,
        possible_dispute_id=payment_id if chargebacks is None else None,
    )
