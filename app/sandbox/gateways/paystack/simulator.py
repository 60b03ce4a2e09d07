"""Simulates Paystack's transactions, refunds and disputes."""

import hashlib
import hmac
import json
from typing import Any

from flask import Blueprint, Response, jsonify, request
from flask.typing import ResponseReturnValue

from app.sandbox.gateways.paystack.balance import BalanceSimulator
from app.sandbox.gateways.paystack.envelope import failure, in_period, page_of, sent, success, time
from app.sandbox.gateways.paystack.transfers import TransferSimulator, describe
from app.sandbox.simulator import Simulator, Webhook, with_query
from app.sandbox.state import (
    Attempt,
    Order,
    Outcome,
    Progress,
    SandboxDispute,
    SandboxRefund,
    SandboxTransfer,
    now,
)

SECRET_KEY = "sk_test_sandbox"
SIGNING_SECRET = "whsec_sandbox"
STATUSES = {
    Outcome.PAID: ("success", "Successful"),
    Outcome.DECLINED: ("failed", "Insufficient funds"),
    Outcome.PENDING: ("ongoing", "Transaction in progress"),
}
REFUND_STATUSES = {Progress.OPEN: "pending", Progress.DONE: "processed", Progress.VOID: "failed"}
RESOLUTIONS = {Progress.OPEN: None, Progress.DONE: "merchant-accepted", Progress.VOID: "declined"}


class PaystackSimulator(Simulator):
    """One transaction per order: it shows the latest attempt."""

    name = "paystack"
    title = "Paystack"
    methods = ("Card", "Bank transfer")
    reverses = signs_webhooks = has_cancel_link = True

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
        api.post("/transaction/charge_authorization")(self._charge_saved)
        api.get("/transaction")(self._list)
        api.get("/transaction/<int:number>")(self._fetch)
        api.post("/refund")(self._refund)
        api.get("/refund")(self._refunds)
        api.get("/dispute")(self._disputes)
        BalanceSimulator(self).add_routes(api)
        TransferSimulator(self.state).add_routes(api)

    def fee_minor(self, amount_minor: int, currency: str) -> int:
        """The published rate for Nigerian cards."""
        flat = 100_00 if currency == "NGN" and amount_minor >= 2500_00 else 0
        return min((amount_minor * 15 + 999) // 1000 + flat, 2000_00)

    def too_many_requests(self, wait_seconds: int) -> Response:
        response = jsonify(status=False, message="Rate limit exceeded", code="rate_limited")
        response.status_code = 429
        for name, value in {"limit": 100, "remaining": 0, "reset": wait_seconds}.items():
            response.headers[f"x-ratelimit-{name}"] = str(value)
        return response

    def _initialize(self) -> ResponseReturnValue:
        body = sent()
        if "@" not in str(body.get("email")):
            return failure("Invalid Email Address Passed", "invalid_params")
        if not str(body.get("amount")).isdecimal():
            return failure("Invalid Amount Sent", "invalid_params")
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
        return success("Authorization URL created", data)

    def _charge_saved(self) -> ResponseReturnValue:
        body = sent()
        if any(self.reference(order) == body["reference"] for order in self.orders()):
            return failure("Duplicate Transaction Reference", "invalid_params")
        for saved, attempt in self.attempts():
            named = (body["authorization_code"], body["email"])
            if named == (f"AUTH_{attempt.id:x}", saved.request["email"]):
                order = self.open(
                    merchant_reference=body["reference"],
                    amount_minor=int(body["amount"]),
                    currency=body["currency"],
                    request=body | {"callback_url": saved.request["callback_url"]},
                )
                self.attempt(order, self.state.switches.saved_cards)
                return success("Charge attempted", self.transaction(order))
        return failure("Authorization code is invalid", "invalid_params")

    def _verify(self, reference: str) -> ResponseReturnValue:
        for order in self.orders():
            if self.reference(order) == reference:
                return success("Verification successful", self.transaction(order))
        return failure("Transaction reference not found.", "transaction_not_found")

    def _fetch(self, number: int) -> ResponseReturnValue:
        for order in self.orders():
            if order.id == number:
                return success("Transaction retrieved", self.transaction(order))
        return failure("Transaction not found", "transaction_not_found", 404)

    def _list(self) -> ResponseReturnValue:
        rows = [self.transaction(order) for order in self.orders() if in_period(order.at)]
        return page_of("Transactions retrieved", rows[::-1])

    def _refund(self) -> ResponseReturnValue:
        body = sent()
        for order, attempt in self.attempts():
            named = str(body.get("transaction")) in (self.reference(order), str(order.id))
            if named and attempt.outcome == Outcome.PAID:
                amount_minor = int(body.get("amount") or attempt.amount_minor)
                if amount_minor > attempt.refundable_minor:
                    return failure("Refund amount is more than is left", "invalid_params")
                outcome, note = self.state.switches.refunds, body.get("merchant_note")
                queued = self._refund_json(order, attempt.refund(amount_minor, outcome, note=note))
                queued |= {"status": "pending", "transaction": self.transaction(order)}
                return success("Refund has been queued for processing", queued)
        return failure("Transaction not found", "transaction_not_found")

    def _filtered(self) -> list[tuple[Order, Attempt]]:
        """Only the numeric id filters; a reference finds nothing."""
        wanted = request.args.get("transaction")
        return [pair for pair in self.attempts() if wanted in (None, str(pair[0].id))]

    def _refunds(self) -> ResponseReturnValue:
        rows = [
            self._refund_json(order, each)
            for order, tried in self._filtered()
            for each in tried.refunds
            if in_period(each.at)
        ]
        return page_of("Refunds retrieved", rows[::-1])

    def _disputes(self) -> ResponseReturnValue:
        rows = [
            self._dispute(order, each)
            for order, tried in self._filtered()
            for each in tried.disputes
            if in_period(each.at)
        ]
        return page_of("Disputes retrieved", rows[::-1])

    def _refund_json(self, order: Order, refund: SandboxRefund) -> dict[str, Any]:
        return {
            "id": refund.id,
            "transaction": order.id,
            "transaction_reference": self.reference(order),
            "dispute": refund.dispute_id,
            "status": REFUND_STATUSES[refund.progress],
            "amount": refund.amount_minor,
            "currency": order.currency,
            "merchant_note": refund.note,
            "createdAt": time(refund.at),
        } | refund.overrides

    def _dispute(self, order: Order, dispute: SandboxDispute) -> dict[str, Any]:
        is_open = dispute.progress == Progress.OPEN
        return {
            "id": dispute.id,
            "status": "awaiting-merchant-feedback" if is_open else "resolved",
            "resolution": RESOLUTIONS[dispute.progress],
            "refund_amount": dispute.amount_minor,
            "currency": order.currency,
            "category": "chargeback",
            "dueAt": time(dispute.due_at),
            "transaction": self.transaction(order),
            "transaction_reference": None,
            "createdAt": time(dispute.at),
            "updatedAt": time(dispute.changed_at),
        } | dispute.overrides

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
            "created_at": time(order.at),
            "metadata": order.request.get("metadata", ""),
            "customer": {"email": order.request["email"], "customer_code": f"CUS_{order.id:x}"},
            "authorization": {},
        }
        if not order.attempts:
            return unpaid
        attempt = order.attempts[-1]
        status, response = STATUSES[attempt.outcome]
        refunds = {refund.progress for refund in attempt.refunds}
        if Progress.OPEN in refunds:
            status = "reversal-pending"
        elif Progress.DONE in refunds | {dispute.progress for dispute in attempt.disputes}:
            status = "reversed"
        tried = unpaid | {
            "status": status,
            "gateway_response": response,
            "amount": attempt.amount_minor,
            "currency": attempt.currency,
        }
        if attempt.outcome == Outcome.PAID:
            tried |= {
                "fees": attempt.fee_minor,
                "paid_at": time(attempt.at),
                "authorization": {
                    "authorization_code": f"AUTH_{attempt.id:x}",
                    "reusable": attempt.method != "Bank transfer",
                    "channel": "card",
                    "bin": "408408",
                    "last4": "4081",
                    "exp_month": "12",
                    "exp_year": "2099",
                },
            }
        return tried | attempt.overrides

    def return_url(self, order: Order, attempt: Attempt | None) -> str:
        if not attempt:
            return str(order.request["metadata"]["cancel_action"])
        reference = self.reference(order)
        parameters = {"trxref": reference, "reference": reference}
        return with_query(order.request["callback_url"], parameters)

    def webhook(self, order: Order, attempt: Attempt) -> Webhook | None:
        if attempt.outcome != Outcome.PAID:
            return None  # Paystack documents no event for a failure.
        return self.event(order, "charge.success", self.transaction(order))

    def refund_webhook(self, order: Order, attempt: Attempt, refund: SandboxRefund) -> Webhook:
        status = REFUND_STATUSES[refund.progress]
        data = {
            "status": status,
            "transaction_reference": self.reference(order),
            "refund_reference": None,
            "amount": str(refund.amount_minor),
            "currency": attempt.currency,
            "domain": "test",
        }
        return self.event(order, f"refund.{status}", data)

    def dispute_webhook(self, order: Order, attempt: Attempt, dispute: SandboxDispute) -> Webhook:
        step = "create" if dispute.progress == Progress.OPEN else "resolve"
        return self.event(order, f"charge.dispute.{step}", self._dispute(order, dispute))

    def transfer_webhook(self, transfer: SandboxTransfer) -> Webhook:
        # Any order tells where the merchant is, and a balance comes only from orders.
        return self.event(self.orders()[-1], f"transfer.{transfer.status}", describe(transfer))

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


def _check_key() -> ResponseReturnValue | None:
    if request.headers.get("Authorization") == f"Bearer {SECRET_KEY}":
        return None
    return {"status": False, "message": "Invalid key"}, 401
