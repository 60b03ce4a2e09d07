"""Simulates Paystack's banks, recipients and transfers."""

import re
from typing import Any

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from app.sandbox.gateways.paystack.envelope import failure, sent, success, time
from app.sandbox.state import SandboxTransfer, State

OTP = "123456"
BANKS = {"044": "Sample Bank One", "058": "Sample Bank Two", "999992": "Sample Wallet Bank"}
BANKS_PER_PAGE = 2
ACCOUNT_NAME = "SAMPLE ACCOUNT HOLDER"
NO_SUCH_ACCOUNT = "0000000404"


class TransferSimulator:
    def __init__(self, state: State) -> None:
        self.state = state

    def add_routes(self, api: Blueprint) -> None:
        api.get("/bank")(self._banks)
        api.get("/bank/resolve")(self._resolve)
        api.post("/transferrecipient")(self._add_recipient)
        api.post("/transfer")(self._transfer)
        api.post("/transfer/finalize_transfer")(self._finalize)
        api.post("/transfer/resend_otp")(self._resend_otp)
        api.get("/transfer/verify/<reference>")(self._verify_transfer)

    def _banks(self) -> ResponseReturnValue:
        banks = [{"code": code, "name": name, "active": True} for code, name in BANKS.items()]
        if request.args.get("use_cursor", "").lower() != "true":
            return success("Banks retrieved", banks)
        start = request.args.get("next", 0, int)
        end = start + BANKS_PER_PAGE
        meta = {"next": str(end) if end < len(banks) else None}
        return success("Banks retrieved", banks[start:end], meta=meta)

    def _resolve(self) -> ResponseReturnValue:
        account = request.args.get("account_number")
        if account == NO_SUCH_ACCOUNT or request.args.get("bank_code") not in BANKS:
            return failure("Could not resolve account name", "invalid_params", 422)
        return success("Resolved", {"account_number": account, "account_name": ACCOUNT_NAME})

    def _add_recipient(self) -> ResponseReturnValue:
        body = sent()
        if body.get("type") != "nuban" or body.get("bank_code") not in BANKS:
            return failure("Cannot resolve account", "invalid_params")
        code = f"RCP_{body['bank_code']}x{body['account_number']}"
        # One sample shows 200, but the specification and the SDK know only 201.
        return {"status": True, "data": {"recipient_code": code, "active": True}}, 201

    def _transfer(self) -> ResponseReturnValue:
        body, switches = sent(), self.state.switches
        reference = str(body.get("reference"))
        if not re.fullmatch("[a-z0-9_-]{16,50}", reference):
            return failure("Invalid reference", "invalid_params")
        if not str(body.get("recipient")).startswith("RCP_"):
            return failure("Recipient specified is invalid", "invalid_transfer_recipient")
        if switches.transfers == "refused":
            return failure("Your balance is not enough", "invalid_params")
        transfer = SandboxTransfer(
            reference=reference,
            amount_minor=int(body["amount"]),
            recipient=body["recipient"],
            status=switches.transfers,
        )
        if self.state.transfers.setdefault(reference, transfer) is not transfer:
            return failure("Reference already used", "invalid_params")
        first_status = "otp" if transfer.status == "otp" else "pending"
        return success("Transfer has been queued", describe(transfer) | {"status": first_status})

    def _waiting_for_otp(self) -> SandboxTransfer | None:
        waiting = (each for each in self.state.transfers.values() if each.status == "otp")
        return next((each for each in waiting if _code(each) == sent().get("transfer_code")), None)

    def _finalize(self) -> ResponseReturnValue:
        transfer = self._waiting_for_otp()
        if not transfer or sent().get("otp") != OTP:
            return failure("OTP could not be verified", "invalid_params")
        transfer.status = "success"
        return success("Transfer has been queued", describe(transfer))

    def _resend_otp(self) -> ResponseReturnValue:
        if not self._waiting_for_otp():
            return failure("Transfer is not awaiting an OTP", "invalid_params")
        return success("OTP has been resent", None)

    def _verify_transfer(self, reference: str) -> ResponseReturnValue:
        if not (transfer := self.state.transfers.get(reference)):
            return failure("Transfer not found", "not_found", 404)
        duty_minor = transfer.duty_minor if self.state.switches.fee_includes_duty else 0
        described = describe(transfer) | {"fee_charged": transfer.fee_minor + duty_minor}
        return success("Transfer retrieved", described)


def describe(transfer: SandboxTransfer) -> dict[str, Any]:
    return {
        "id": transfer.id,
        "domain": "test",
        "transfer_code": _code(transfer),
        "reference": transfer.reference,
        "status": transfer.status,
        "amount": transfer.amount_minor,
        "currency": "NGN",
        "createdAt": time(transfer.at),
    }


def _code(transfer: SandboxTransfer) -> str:
    return f"TRF_{transfer.id:x}"
