"""What a transfer cost: Paystack's fee, and Nigeria's stamp duty on a large one.

Paystack does not say whether `fee_charged` includes the duty, so its balance ledger decides.
"""

from dataclasses import replace
from datetime import timedelta

from app.core import clock
from app.core.deadlines import within
from app.core.logs import log
from app.gateways.capabilities import TransferReport, TransferStatus
from app.gateways.errors import GatewayError, OutcomeUnknown
from app.gateways.parsing import Fields, total_minor
from app.gateways.paystack.responses import DATE_FILTER_SLACK, between, listed
from app.gateways.transport import Transport

# In kobo.
DUTY_MINOR = 50_00
DUTY_FROM_MINOR = 10_000_00
FEE_MINOR_MAX = 50_00  # The highest published fee. A higher fee_charged has the duty in it.

LEDGER_SECONDS_MAX = 10  # For all its pages: an admin may be waiting.
ZONE_SLACK = timedelta(hours=2)  # The date filter may keep Lagos time.


def with_duty(http: Transport, transfer: Fields, report: TransferReport) -> TransferReport:
    """The report, with all that the transfer cost as its fee. It raises no GatewayError."""
    amount_minor = report.amount_minor or 0
    left = report.status in (TransferStatus.SENT, TransferStatus.REVERSED)
    if not left or amount_minor < DUTY_FROM_MINOR or report.currency not in (None, "NGN"):
        return report
    try:
        changes = _balance_changes(http, transfer)
        return replace(report, fee_minor=_cost(changes, amount_minor, report.fee_minor or 0))
    except GatewayError as error:
        log.warning("transfer's cost is estimated", gateway="Paystack", reason=str(error))
        return replace(report, fee_minor=_estimate(report), fee_is_estimate=True)


def _balance_changes(http: Transport, transfer: Fields) -> list[int]:
    """Of the ledger's rows that name the transfer. Debits are negative."""
    number, begun_at = transfer.id("id"), transfer.time("createdAt")
    if not number or not begun_at:
        raise OutcomeUnknown("Paystack's transfer has no id or no date.")
    changed_at = transfer.time("updatedAt") or clock.now()
    period = between(begun_at - ZONE_SLACK, changed_at + DATE_FILTER_SLACK)
    changes = {}  # By id, since a new row pushes one that was read onto the next page.
    with within(LEDGER_SECONDS_MAX):
        for row in listed(http, "/balance/ledger", **period):
            kind = (row.text("model_responsible") or "").lower()
            if kind.startswith("transfer") and row.id("model_row") == number:
                if not row.id("id") or type(row.raw.get("difference")) is not int:
                    raise OutcomeUnknown("A row of Paystack's ledger has no id or no amount.")
                changes[row.id("id")] = row.raw["difference"]
    return list(changes.values())


def _cost(changes: list[int], amount_minor: int, stated_fee_minor: int) -> int:
    """What was taken beyond the amount, less what came back beyond it."""
    taken_minor = (total_minor(-change for change in changes if change < 0) or 0) - amount_minor
    returned_minor = max(sum(change for change in changes if change > 0) - amount_minor, 0)
    if taken_minor < max(stated_fee_minor, returned_minor, 1):
        raise OutcomeUnknown("Paystack's ledger does not show the transfer with its fee.")
    return taken_minor - returned_minor


def _estimate(report: TransferReport) -> int | None:
    if report.fee_minor is None and report.status == TransferStatus.REVERSED:
        return None  # What is booked stands.
    fee_minor = report.fee_minor or 0
    return fee_minor if fee_minor > FEE_MINOR_MAX else fee_minor + DUTY_MINOR
