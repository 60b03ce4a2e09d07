import hashlib
import hmac
import json
from datetime import datetime
from typing import Any

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from app.sandbox.simulator import Simulator, Webhook, with_query
from app.sandbox.state import Attempt, Order, Outcome, now

SECRET_KEY = "sk_test_sandbox"
SIGNING_SECRET = "whsec_sandbox"
STATUSES = {
    Outcome.PAID: ("success", "Successful"),
    Outcome.DECLINED: ("failed", "Insufficient funds"),
    Outcome.PENDING: ("ongoing", "Transaction in progress"),
}


class Paystack(Simulator):
    """One transaction per order: it shows the latest attempt."""

    name = "paystack"
    title = "Paystack"

    def settings(self) -> dict[str, str]:
        return {
            "PAYSTACK_SECRET_KEY": SECRET_KEY,
            "PAYSTACK_WEBHOOK_SECRET": SIGNING_SECRET,
            "PAYSTACK_BASE_URL": self.base_url,
        }

    def add_routes(self, api: Blueprint) -> None:
        api.before_request(_check_key)
        api.post("/transaction/initialize")(self._initialize)
        api.get("/transaction/verify/<reference>")(self._verify)

    def fee_minor(self, amount_minor: int, currency: str) -> int:
        """The published rate for Nigerian cards."""
        flat = 100_00 if currency == "NGN" and amount_minor >= 2500_00 else 0
        return min((amount_minor * 15 + 999) // 1000 + flat, 2000_00)

    def _initialize(self) -> ResponseReturnValue:
        body = request.get_json()
        if "@" not in str(body.get("email")):
            return _failure("Invalid Email Address Passed", "invalid_params")
        if not str(body.get("amount")).isdecimal():
            return _failure("Invalid Amount Sent", "invalid_params")
        order = self.open(
            merchant_reference=body.get("metadata", {}).get("reference"),
            amount_minor=int(body["amount"]),
            currency=body.get("currency", "NGN"),
            request=body,
        )
        data = {
            "authorization_url": self.page_url(order),
            "access_code": order.token,
            "reference": self.reference(order),
        }
        return _success("Authorization URL created", data)

    def _verify(self, reference: str) -> ResponseReturnValue:
        for order in self.orders():
            if self.reference(order) == reference:
                return _success("Verification successful", self.transaction(order))
        return _failure("Transaction reference not found.", "transaction_not_found")

    def reference(self, order: Order) -> str:
        return str(order.request.get("reference") or f"sb{order.id:x}")

    def transaction(self, order: Order) -> dict[str, Any]:
        unpaid = {
            "id": order.id,
            "domain": "test",
            "status": "abandoned",
            "reference": self.reference(order),
            "amount": order.amount_minor,
            "requested_amount": order.amount_minor,
            "fees": None,
            "currency": order.currency,
            "channel": "card",
            "gateway_response": "The transaction was not completed",
            "paid_at": None,
            "created_at": _time(order.at),
            "metadata": order.request.get("metadata", ""),
            "customer": {"email": order.request["email"], "customer_code": f"CUS_{order.id:x}"},
            "authorization": {},
        }
        if not order.attempts:
            return unpaid
        attempt = order.attempts[-1]
        status, response = STATUSES[attempt.outcome]
        tried = unpaid | {
            "status": status,
            "gateway_response": response,
            "amount": attempt.amount_minor,
            "currency": attempt.currency,
        }
        if attempt.outcome == Outcome.PAID:
            tried |= {
                "fees": attempt.fee_minor,
                "paid_at": _time(attempt.at),
                "authorization": {
                    "authorization_code": f"AUTH_{attempt.id:x}",
                    "reusable": True,
                    "channel": "card",
                    "bin": "408408",
                    "last4": "4081",
                    "exp_month": "12",
                    "exp_year": "2099",
                },
            }
        return tried | attempt.overrides

    def return_url(self, order: Order, attempt: Attempt) -> str:
        reference = self.reference(order)
        parameters = {"trxref": reference, "reference": reference}
        return with_query(order.request["callback_url"], parameters)

    def cancel_url(self, order: Order) -> str:
        return str(order.request["metadata"]["cancel_action"])

    def webhook(self, order: Order, attempt: Attempt) -> Webhook | None:
        if attempt.outcome != Outcome.PAID:
            return None  # Paystack documents no event for a failure.
        return self.event(order, "charge.success", self.transaction(order))

    def event(self, order: Order, name: str, data: dict[str, Any]) -> Webhook:
        body = json.dumps({"event": name, "data": data}).encode()
        stamp = int(now().timestamp())
        timed = _signature(SIGNING_SECRET, b"%d.%b" % (stamp, body))
        headers = {
            "Content-Type": "application/json",
            "x-paystack-signature": _signature(SECRET_KEY, body),
            "Paystack-Signature": f"t={stamp},v1=key1:{timed}",
        }
        return Webhook(self.dashboard_webhook_url(order.request["callback_url"]), body, headers)


def _signature(secret: str, message: bytes) -> str:
    return hmac.new(secret.encode(), message, hashlib.sha512).hexdigest()


def _time(moment: datetime) -> str:
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _check_key() -> ResponseReturnValue | None:
    if request.headers.get("Authorization") == f"Bearer {SECRET_KEY}":
        return None
    return {"status": False, "message": "Invalid key"}, 401


def _success(message: str, data: object) -> ResponseReturnValue:
    return {"status": True, "message": message, "data": data}


def _failure(message: str, code: str) -> ResponseReturnValue:
    return {"status": False, "message": message, "type": "validation_error", "code": code}, 400
