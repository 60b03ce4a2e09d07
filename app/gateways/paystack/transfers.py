"""Payouts from the Paystack balance to Nigerian bank accounts."""

from collections.abc import Mapping
from typing import Final

from app.gateways.capabilities import (
    SupportsTransfers,
    TransferReport,
    TransferRequest,
    TransferStatus,
)
from app.gateways.errors import GatewayError, NeverSent, OutcomeUnknown
from app.gateways.parsing import Fields
from app.gateways.paystack.amounts import read_amount, to_subunits
from app.gateways.paystack.responses import PAGE_SIZE, PAGES_MAX, accepted, is_not_found
from app.gateways.paystack.transfer_costs import with_duty
from app.gateways.transport import Transport

# Any other status leaves it pending.
TRANSFER_STATUSES: Final[Mapping[str | None, TransferStatus]] = {
    "otp": TransferStatus.NEEDS_OTP,
    "success": TransferStatus.SENT,
    "failed": TransferStatus.FAILED,
    "abandoned": TransferStatus.FAILED,
    "blocked": TransferStatus.FAILED,
    "rejected": TransferStatus.FAILED,
    "reversed": TransferStatus.REVERSED,
}


class PaystackTransfers(SupportsTransfers):
    http: Transport

    def banks(self, currency: str) -> Mapping[str, str]:
        names: dict[str, str] = {}
        cursor = None
        for _ in range(PAGES_MAX):
            page = {"use_cursor": "true", "perPage": PAGE_SIZE, "next": cursor}
            reply = self.http.read("GET", "/bank", params={"currency": currency, **page})
            accepted(reply)
            for bank in reply.fields.rows("data"):
                code, name = bank.id("code"), bank.text("name")
                if code and name and bank.raw.get("active") is not False:
                    names[code] = name
            if not (cursor := reply.fields.object("meta").text("next")):
                break
        return names

    def account_name(self, account: str, bank_code: str) -> str | None:
        asked = {"account_number": account, "bank_code": bank_code}
        reply = self.http.read("GET", "/bank/resolve", params=asked)
        if reply.status in (400, 422) and reply.fields.raw.get("status") is False:
            return None
        if not (name := accepted(reply).text("account_name")):
            raise OutcomeUnknown("Paystack's reply has no account name.")
        return name

    def transfer(self, order: TransferRequest) -> TransferReport:
        body = {
            "source": "balance",
            "amount": to_subunits(order.amount_minor, order.currency),
            "currency": order.currency,
            "recipient": self._recipient(order),
            "reference": order.reference.lower(),
            "reason": f"Payout {order.reference}",
        }
        return _transfer(accepted(self.http.write("POST", "/transfer", json=body)))

    def _recipient(self, order: TransferRequest) -> str:
        body = {
            "type": "nuban",
            "name": order.account_name,
            "account_number": order.account,
            "bank_code": order.bank_code,
            "currency": order.currency,
        }
        try:
            recipient = accepted(self.http.write("POST", "/transferrecipient", json=body))
        except GatewayError as error:  # However this failed, no transfer was asked for.
            raise NeverSent(str(error)) from None
        if not (code := recipient.id("recipient_code")):
            raise NeverSent("Paystack's reply has no recipient code.")
        return code

    def find_transfer(self, reference: str) -> TransferReport | None:
        reply = self.http.read("GET", f"/transfer/verify/{reference.lower()}")
        if is_not_found(reply):
            return None
        data = accepted(reply)
        return with_duty(self.http, data, _transfer(data))

    def confirm_transfer(self, gateway_id: str, otp: str) -> None:
        body = {"transfer_code": gateway_id, "otp": otp}
        accepted(self.http.write("POST", "/transfer/finalize_transfer", json=body))

    def resend_otp(self, gateway_id: str) -> None:
        body = {"transfer_code": gateway_id, "reason": "transfer"}
        accepted(self.http.write("POST", "/transfer/resend_otp", json=body))


def _transfer(data: Fields) -> TransferReport:
    if not (gateway_id := data.id("transfer_code")):
        raise OutcomeUnknown("Paystack's transfer has no code.")
    currency = data.currency("currency")
    return TransferReport(
        gateway_id=gateway_id,
        status=TRANSFER_STATUSES.get(data.text("status"), TransferStatus.PENDING),
        amount_minor=read_amount(data, "amount", currency or "NGN"),
        currency=currency,
        fee_minor=read_amount(data, "fee_charged", currency or "NGN"),
    )
