"""Simulates JazzCash's page redirection and its inquiry, on both of its platforms at once."""

import hashlib
import hmac
import json
import socket
from collections.abc import Mapping
from typing import Any

from flask import Blueprint, redirect, request
from flask.typing import ResponseReturnValue

from app.sandbox.simulator import Simulator, Webhook
from app.sandbox.state import Attempt, Order, Outcome

MERCHANT_ID = "MC00001"
PASSWORD = "sandbox-jazzcash-password"
SALT = "sandbox-jazzcash-salt"
MPIN = "sandbox-mpin"

METHODS = {"Wallet": "MWALLET", "Card": "MPAY", "Voucher": "OTC"}
RESULTS = {
    Outcome.PAID: ("121", "Completed", "Transaction has been marked confirmed by Merchant."),
    Outcome.DECLINED: ("004", "Failed", "Insufficient balance"),
    Outcome.PENDING: ("124", "Pending", "Order is placed and waiting for financials"),
}
CARD_DECLINED = ("429", "Failed", "Your transaction has not been processed this time.")
LEFT_OUT_BY_LEGACY = (
    "pp_Amount",
    "pp_TxnRefNo",
    "pp_MerchantID",
    "pp_TxnType",
    "pp_TxnDateTime",
    "pp_BillReference",
)
REQUIRED = ("pp_TxnRefNo", "pp_Amount", "pp_TxnDateTime", "pp_TxnExpiryDateTime", "pp_ReturnURL")


class JazzCashSimulator(Simulator):
    name = "jazzcash"
    title = "JazzCash"
    methods = tuple(METHODS)
    signs_webhooks = True

    def settings(self) -> dict[str, str]:
        return {
            "JAZZCASH_MERCHANT_ID": MERCHANT_ID,
            "JAZZCASH_PASSWORD": PASSWORD,
            "JAZZCASH_INTEGRITY_SALT": SALT,
            "JAZZCASH_MPIN": MPIN,
            "JAZZCASH_BASE_URL": self.base_url,
        }

    def add_routes(self, api: Blueprint) -> None:
        api.before_request(_firewall)
        api.post("/CustomerPortal/transactionmanagement/merchantform")(self._hosted_page)
        api.post("/api/v2/rest/payments/status/inquiry")(self._inquiry)
        api.post("/api/v1/rest/payments/m-wallet/refund")(self._wallet_refund)
        api.post("/api/v1/rest/payments/mpgs/v2.0/authorize/refund")(self._card_refund)
        api.post("/CustomerPortal/transactionmanagement/merchantform/")(self._legacy_hosted_page)
        legacy = "/ApplicationAPI/API"
        api.post(f"{legacy}/PaymentInquiry/Inquire")(self._legacy_inquiry)
        api.post(f"{legacy}/Purchase/domwalletrefundtransaction")(self._legacy_wallet_refund)
        api.post(f"{legacy}/authorize/Refund")(self._legacy_card_refund)

    def _hosted_page(self) -> ResponseReturnValue:
        form = request.form.to_dict()
        if not _is_merchants(form) or not all(map(form.get, REQUIRED)):
            return "Insufficient merchant information", 400
        del form["pp_Password"]
        order = self.order_named(form["pp_TxnRefNo"]) or self.open(
            merchant_reference=form["pp_TxnRefNo"],
            amount_minor=int(form["pp_Amount"]),
            currency=form["pp_TxnCurrency"],
            request=form,
        )
        return redirect(f"/pay/{order.token}", 303)

    def _legacy_hosted_page(self) -> ResponseReturnValue:
        return self._hosted_page()

    def _legacy_inquiry(self) -> ResponseReturnValue:
        return self._inquiry(LEFT_OUT_BY_LEGACY)

    def _inquiry(self, left_out: tuple[str, ...] = ()) -> ResponseReturnValue:
        body = request.get_json()
        if not _has_login(body):
            return _unsigned("101", "Invalid merchant credentials.")
        if not _is_merchants(body) or len(body) != 4:
            return _unsigned("110", "Invalid value for pp_SecureHash.")
        order = self.order_named(body["pp_TxnRefNo"])
        answer = {"pp_ResponseCode": "000", "pp_ResponseMessage": "OK"}
        if not order or not order.attempts:
            return signed(answer | {"pp_PaymentResponseCode": "999", "pp_Status": ""})
        attempt = order.attempts[-1]
        code, status, message = _result(attempt)
        answer |= {
            "pp_PaymentResponseCode": "131"
            if not attempt.refundable_minor and attempt.refunds
            else code,
            "pp_PaymentResponseMessage": message,
            "pp_Status": status,
            "pp_MerchantID": MERCHANT_ID,
            "pp_Amount": str(attempt.amount_minor),
            "pp_RetrievalReferenceNo": f"{attempt.id:012}",
            "pp_SettlementDate": "",
            **_echo(order, attempt),
        }
        answer = {name: value for name, value in answer.items() if name not in left_out}
        return signed(answer | attempt.overrides)

    def _wallet_refund(self) -> ResponseReturnValue:
        return signed({"pp_ResponseCode": self._refund("Wallet"), "pp_ResponseMessage": ""})

    def _card_refund(self) -> ResponseReturnValue:
        return {"ResponseCode": self._refund("Card"), "ResponseMessage": ""}

    def _legacy_wallet_refund(self) -> ResponseReturnValue:
        return _unsigned(self._refund("Wallet"), "")

    def _legacy_card_refund(self) -> ResponseReturnValue:
        return _unsigned(self._refund("Card", mpin=None), "")

    def _refund(self, method: str, mpin: str | None = MPIN) -> str:
        body = request.get_json()
        order = self.order_named(body.get("pp_TxnRefNo"))
        if not _is_merchants(body) or body.get("pp_MerchantMPIN") != mpin or not order:
            return "110"
        attempt, amount_minor = order.attempts[-1], int(body["pp_Amount"])
        if (attempt.method or "Wallet") != method or amount_minor > attempt.refundable_minor:
            return "132"
        attempt.refund(amount_minor)
        return "000"

    def return_url(self, order: Order, attempt: Attempt | None) -> str:
        return str(order.request["pp_ReturnURL"])

    def return_form(self, order: Order, attempt: Attempt | None) -> dict[str, str]:
        code = _result(attempt)[0] if attempt else "112"
        told = {"pp_ResponseCode": code, "pp_Amount": str(order.amount_minor)}
        return signed(told | {"pp_MerchantID": MERCHANT_ID} | _echo(order, attempt))

    def webhook(self, order: Order, attempt: Attempt) -> Webhook:
        code, _, message = _result(attempt)
        ipn = {
            "pp_Version": "2.0",
            "pp_ResponseCode": code,
            "pp_ResponseMessage": message,
            "pp_Password": PASSWORD,
            "pp_ProductID": None,
            "pp_BankID": "",
            **_echo(order, attempt),
        }
        url = self.dashboard_webhook_url(order.request["pp_ReturnURL"])
        return Webhook(url, json.dumps(signed(ipn)).encode(), {"Content-Type": "application/json"})


def _firewall() -> ResponseReturnValue | None:
    """Cuts off, unanswered, an API call that has the default agent of Python's `requests`."""
    if request.is_json and request.user_agent.string.startswith("python-requests"):
        request.environ["werkzeug.socket"].shutdown(socket.SHUT_RDWR)
        return ""
    return None


def _result(attempt: Attempt) -> tuple[str, str, str]:
    if attempt.outcome == Outcome.DECLINED and attempt.method == "Card":
        return CARD_DECLINED
    return RESULTS[attempt.outcome]


def _echo(order: Order, attempt: Attempt | None) -> dict[str, str]:
    method = METHODS[attempt.method or "Wallet"] if attempt else ""
    echoed = ("pp_TxnRefNo", "pp_TxnDateTime", "pp_BillReference")
    return {name: order.request.get(name, "") for name in echoed} | {"pp_TxnType": method}


def signed(fields: Mapping[str, Any]) -> dict[str, Any]:
    message = SALT
    for name, value in sorted(fields.items()):
        if name[:2] == "pp" and name != "pp_SecureHash" and value:
            message += f"&{value}"
    digest = hmac.new(SALT.encode(), message.encode("iso-8859-1"), hashlib.sha256).hexdigest()
    return {**fields, "pp_SecureHash": digest.upper()}


def _unsigned(code: str, message: str) -> dict[str, str]:
    return {"pp_ResponseCode": code, "pp_ResponseMessage": message, "pp_SecureHash": ""}


def _has_login(fields: Mapping[str, Any]) -> bool:
    return (fields.get("pp_MerchantID"), fields.get("pp_Password")) == (MERCHANT_ID, PASSWORD)


def _is_merchants(fields: Mapping[str, Any]) -> bool:
    return _has_login(fields) and signed(fields) == fields
