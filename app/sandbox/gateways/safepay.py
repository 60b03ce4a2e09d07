"""Simulates Safepay's orders, refunds and events."""

import hashlib
import hmac
import json
from typing import Any

from flask import Blueprint, redirect, request
from flask.typing import ResponseReturnValue

from app.sandbox.simulator import Simulator, Webhook
from app.sandbox.state import (
    Attempt,
    Order,
    Outcome,
    Progress,
    SandboxDispute,
    SandboxRefund,
    new_id,
)

API_KEY = "sec_sandbox"
SECRET_KEY = "sandbox-safepay-secret"
WEBHOOK_SECRET = "sandbox-safepay-webhook-secret"
CHECKOUT_TOKEN_PREFIX = "sandbox-checkout-token-"


class SafepaySimulator(Simulator):
    name = "safepay"
    title = "Safepay"
    reverses = signs_webhooks = has_cancel_link = True

    def settings(self) -> dict[str, str]:
        return {
            "SAFEPAY_API_KEY": API_KEY,
            "SAFEPAY_SECRET_KEY": SECRET_KEY,
            "SAFEPAY_WEBHOOK_SECRET": WEBHOOK_SECRET,
            "SAFEPAY_BASE_URL": self.base_url,
            "SAFEPAY_CHECKOUT_URL": f"{self.base_url}/embedded/",
        }

    def add_routes(self, api: Blueprint) -> None:
        api.before_request(_check_secret)
        api.post("/order/payments/v3/")(self._create)
        api.post("/client/passport/v1/token")(self._token)
        api.get("/embedded/")(self._checkout_page)
        api.get("/reporter/api/v1/payments")(self._list)
        api.get("/reporter/api/v1/payments/<tracker>")(self._lookup)
        api.post("/order/payments/v3/<tracker>/refund")(self._refund)

    def fee_minor(self, amount_minor: int, currency: str) -> int:
        """A made-up 3%."""
        return amount_minor * 3 // 100

    def _create(self) -> ResponseReturnValue:
        body = request.get_json()
        if body.get("merchant_api_key") != API_KEY or not isinstance(body.get("amount"), int):
            return _error(400, "invalid request")
        if body.get("metadata", {}).keys() - {"order_id", "source"}:
            return _error(400, "unsupported meta key")
        order = self.open(
            merchant_reference=body.get("metadata", {}).get("order_id"),
            amount_minor=body["amount"],
            currency=body["currency"],
            request=body,
        )
        return {"data": {"tracker": self._tracker(order)}, "status": {"errors": []}}, 201

    def _token(self) -> ResponseReturnValue:
        return {"data": f"{CHECKOUT_TOKEN_PREFIX}{new_id()}"}

    def _checkout_page(self) -> ResponseReturnValue:
        order, query = self._find(request.args.get("tracker", "")), request.args
        if not order or not query.get("tbt", "").startswith(CHECKOUT_TOKEN_PREFIX):
            return "Session expired", 400
        order.request |= {name: query[name] for name in ("redirect_url", "cancel_url")}
        return redirect(f"/pay/{order.token}", 303)

    def _find(self, tracker: str) -> Order | None:
        return self.state.orders.get(tracker.removeprefix("track_"))

    def _lookup(self, tracker: str) -> ResponseReturnValue:
        order = self._find(tracker)
        return {"ok": True, "data": self._tracker(order)} if order else _error(404, "not found")

    def _list(self) -> ResponseReturnValue:
        limit, page = request.args.get("limit", 10, int), request.args.get("page", 1, int)
        orders = sorted(self.orders(), key=lambda order: order.at, reverse=True)
        trackers = map(self._tracker, orders[(page - 1) * limit : page * limit])
        shown = ("token", "environment", "client", "state", "created_at")
        rows = [{name: tracker[name] for name in shown} for tracker in trackers]
        return {"ok": True, "data": {"count": len(orders), "list": rows}}

    def _refund(self, tracker: str) -> ResponseReturnValue:
        order, amount_minor = self._find(tracker), request.get_json().get("amount", 0)
        if (
            not order
            or not order.paid
            or not 0 < amount_minor <= order.attempts[-1].refundable_minor
        ):
            return _error(400, "cannot refund")
        order.attempts[-1].refund(amount_minor)
        return {"data": {"tracker": self._tracker(order), "action": {}}}

    def _tracker(self, order: Order) -> dict[str, Any]:
        attempt = order.attempts[-1] if order.attempts else None
        priced = attempt or order
        tracker: dict[str, Any] = {
            "token": f"track_{order.token}",
            "environment": "sandbox",
            "state": _state(attempt),
            "client": {"api_key": API_KEY},
            "metadata": {"order_id": {"key": "order_id", "value": order.merchant_reference}},
            "purchase_totals": {
                "quote_amount": {"currency": priced.currency, "amount": priced.amount_minor}
            },
            "created_at": {"seconds": int(order.at.timestamp())},
        }
        if ended := [each for each in order.attempts if each.outcome != Outcome.PENDING]:
            tracker["attempts"] = [{"is_success": each.outcome == Outcome.PAID} for each in ended]
        if attempt and attempt.outcome == Outcome.PAID:
            fee_minor, gross_minor = attempt.fee_minor, attempt.amount_minor
            sums = {"amount": gross_minor, "fees": fee_minor, "net": gross_minor - fee_minor}
            money = {name: {"currency": attempt.currency, "amount": sums[name]} for name in sums}
            tracker["charge"] = {"token": f"ch_{attempt.id}", **money}
        return tracker | (attempt.overrides if attempt else {})

    def return_url(self, order: Order, attempt: Attempt | None) -> str:
        page = order.request["redirect_url" if attempt else "cancel_url"]
        return f"{page}?tracker=track_{order.token}"  # With ? whatever the address already has.

    def webhook(self, order: Order, attempt: Attempt) -> Webhook | None:
        events = {Outcome.PAID: "payment.succeeded", Outcome.DECLINED: "payment.failed"}
        return self._event(order, events[attempt.outcome]) if attempt.outcome in events else None

    def refund_webhook(self, order: Order, attempt: Attempt, refund: SandboxRefund) -> Webhook:
        return self._event(order, "payment.refunded")

    def dispute_webhook(self, order: Order, attempt: Attempt, dispute: SandboxDispute) -> None:
        """None is documented."""

    def _event(self, order: Order, kind: str) -> Webhook:
        data = {
            "tracker": f"track_{order.token}",
            "metadata": {"order_id": order.merchant_reference},
        }
        event = {"token": f"evt_{new_id()}", "version": "2.0.0", "type": kind, "data": data}
        body = json.dumps(event | {"merchant_api_key": API_KEY}).encode()
        signature = hmac.new(WEBHOOK_SECRET.encode(), body, hashlib.sha512).hexdigest()
        headers = {"Content-Type": "application/json", "X-SFPY-SIGNATURE": signature}
        return Webhook(self.dashboard_webhook_url(order.request["redirect_url"]), body, headers)


def _state(attempt: Attempt | None) -> str:
    if not attempt or attempt.outcome == Outcome.DECLINED:
        return "TRACKER_STARTED"
    if attempt.outcome == Outcome.PENDING:
        return "TRACKER_AUTHORIZED"
    if any(dispute.progress == Progress.OPEN for dispute in attempt.disputes):
        return "TRACKER_DISPUTED"
    if not attempt.refundable_minor:
        return "TRACKER_REFUNDED"
    return "TRACKER_PARTIAL_REFUND" if attempt.refunded_minor else "TRACKER_ENDED"


def _check_secret() -> ResponseReturnValue | None:
    if "/embedded" in request.path or request.headers.get("X-SFPY-MERCHANT-SECRET") == SECRET_KEY:
        return None
    if "/reporter/" in request.path:  # It has an error body of its own. The code is made up.
        return {"code": "unauthorized", "message": "could not fetch client"}, 401
    return _error(401, "could not fetch client")


def _error(status: int, message: str) -> ResponseReturnValue:
    return {"data": None, "status": {"errors": [message], "message": "fail"}}, status
