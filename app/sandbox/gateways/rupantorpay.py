"""Simulates RupantorPay's checkout and its verification."""

import json
from decimal import Decimal, InvalidOperation
from urllib.parse import urlencode

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from app.sandbox.simulator import Simulator, Webhook, with_query
from app.sandbox.state import Attempt, Order, Outcome

API_KEY = "sandbox-rupantorpay-key"
STATUSES = {Outcome.PAID: "COMPLETED", Outcome.DECLINED: "ERROR", Outcome.PENDING: "PENDING"}


class RupantorPaySimulator(Simulator):
    name = "rupantorpay"
    title = "RupantorPay"
    has_cancel_link = True

    def settings(self) -> dict[str, str]:
        return {"RUPANTORPAY_API_KEY": API_KEY, "RUPANTORPAY_BASE_URL": self.base_url}

    def add_routes(self, api: Blueprint) -> None:
        api.before_request(_check_key)
        api.post("/payment/checkout")(self._checkout)
        api.post("/payment/verify-payment")(self._verify)

    def _checkout(self) -> ResponseReturnValue:
        body = request.get_json()
        for field in ("fullname", "email", "amount", "success_url", "cancel_url"):
            if not body.get(field):
                return _failure(f"{field} is required")
        try:
            amount_minor = int(Decimal(str(body["amount"])) * 100)
        except InvalidOperation:
            return _failure("Invalid amount")
        reference = body.get("metadata", {}).get("reference")
        order = self.open(
            merchant_reference=reference, amount_minor=amount_minor, currency="BDT", request=body
        )
        return {"status": 1, "message": "Payment Link", "payment_url": self.page_url(order)}

    def _verify(self) -> ResponseReturnValue:
        asked = request.get_json().get("transaction_id")
        for order, attempt in self.attempts():
            if self.transaction_id(attempt) == asked:
                return {
                    "status": STATUSES[attempt.outcome],
                    "fullname": order.request["fullname"],
                    "email": order.request["email"],
                    "amount": f"{_taka(attempt.amount_minor):.3f}",
                    "currency": attempt.currency,
                    "transaction_id": asked,
                    "trx_id": f"{attempt.id:010X}",
                    "payment_method": "bkash",
                    "metadata": json.dumps(order.request.get("metadata")),
                    **attempt.overrides,
                }
        return _failure("Transaction not found")

    def transaction_id(self, attempt: Attempt) -> str:
        return f"SANDBOX{attempt.id}"

    def return_url(self, order: Order, attempt: Attempt | None) -> str:
        if not attempt:
            return str(order.request["cancel_url"])
        page = "cancel_url" if attempt.outcome == Outcome.DECLINED else "success_url"
        return with_query(order.request[page], self._parameters(attempt))

    def webhook(self, order: Order, attempt: Attempt) -> Webhook | None:
        if not order.request.get("webhook_url"):
            return None
        body = urlencode(self._parameters(attempt)).encode()
        headers = {"Content-Type": "application/x-www-form-urlencoded"}
        return Webhook(order.request["webhook_url"], body, headers)

    def _parameters(self, attempt: Attempt) -> dict[str, str]:
        return {
            "transactionId": self.transaction_id(attempt),
            "paymentMethod": "bkash",
            "paymentAmount": str(_taka(attempt.amount_minor)),
            "paymentFee": str(_taka(attempt.fee_minor)),
            "currency": attempt.currency,
            "status": STATUSES[attempt.outcome],
        }


def _taka(poisha: int) -> Decimal:
    return Decimal(poisha).scaleb(-2)


def _check_key() -> ResponseReturnValue | None:
    return None if request.headers.get("X-API-KEY") == API_KEY else _failure("Invalid API key")


def _failure(message: str) -> ResponseReturnValue:
    return {"status": False, "message": message}
