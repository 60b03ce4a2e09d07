"""Simulates Mercado Pago's preferences, payments, refunds and chargebacks."""

import hashlib
import hmac
import json
import uuid
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from operator import attrgetter
from typing import Any

from babel.numbers import get_currency_precision
from flask import Blueprint, abort, make_response, request
from flask.typing import ResponseReturnValue

from app.sandbox.simulator import Simulator, Webhook, with_query
from app.sandbox.state import (
    Attempt,
    Order,
    Outcome,
    Progress,
    SandboxDispute,
    SandboxRefund,
    new_id,
    now,
)

ACCESS_TOKEN = "APP_USR-sandbox"
WEBHOOK_SECRET = "sandbox-mercadopago-secret"
COLLECTOR_ID = 111222333
SEARCH_OFFSET_MAX = 10_000
DATES = {"date_created": attrgetter("at"), "date_last_updated": attrgetter("changed_at")}

METHODS = {
    "Pix": ("pix", "bank_transfer", timedelta(days=1)),
    "Card": ("visa", "credit_card", None),
    "Boleto": ("bolbradesco", "ticket", timedelta(days=5)),
}
STATUSES = {
    Outcome.PAID: ("approved", "accredited"),
    Outcome.DECLINED: ("rejected", "cc_rejected_insufficient_amount"),
    Outcome.PENDING: ("pending", "pending_waiting_payment"),
}
REFUND_STATUSES = {
    Progress.OPEN: "in_process",
    Progress.DONE: "approved",
    Progress.VOID: "rejected",
}
CHARGEBACK_DETAILS = {
    Progress.OPEN: "in_process",
    Progress.DONE: "settled",
    Progress.VOID: "reimbursed",
}


class MercadoPagoSimulator(Simulator):
    """An order is a preference, and each attempt is a payment of its own."""

    name = "mercadopago"
    title = "Mercado Pago"
    methods = tuple(METHODS)
    reverses = signs_webhooks = has_cancel_link = True

    account_tags = ("test_user",)

    def settings(self) -> dict[str, str]:
        return {
            "MERCADOPAGO_ACCESS_TOKEN": ACCESS_TOKEN,
            "MERCADOPAGO_WEBHOOK_SECRET": WEBHOOK_SECRET,
            "MERCADOPAGO_BASE_URL": self.base_url,
        }

    def add_routes(self, api: Blueprint) -> None:
        api.before_request(_check_token)
        api.get("/users/me")(self._me)
        api.post("/checkout/preferences")(self._create_preference)
        api.get("/v1/payments/search")(self._search)
        api.get("/v1/payments/<int:payment_id>")(self._get)
        api.put("/v1/payments/<int:payment_id>")(self._cancel)
        api.post("/v1/payments/<int:payment_id>/refunds")(self._refund)
        api.get("/v1/payments/<int:payment_id>/refunds")(self._refunds)
        api.get("/v1/chargebacks/search")(self._chargebacks)

    def fee_minor(self, amount_minor: int, currency: str) -> int:
        """A made-up 1%: no rate is published."""
        return amount_minor // 100

    def decimals(self, currency: str) -> int:
        return get_currency_precision(currency)

    def add_non_sale(self, operation_type: str, amount_minor: int, site_url: str) -> Order:
        """A deposit, a card check or the like. It is searched and announced as a payment is."""
        order = self.open(
            merchant_reference=None,
            amount_minor=amount_minor,
            currency="BRL",
            request={"operation_type": operation_type, "back_urls": {"success": site_url}},
        )
        self.attempt(order, Outcome.PAID, fee_minor=0)
        return order

    def _me(self) -> ResponseReturnValue:
        return {
            "id": COLLECTOR_ID,
            "nickname": "SAMPLESELLER",
            "site_id": "MLB",
            "tags": self.account_tags,
        }

    def _create_preference(self) -> ResponseReturnValue:
        body = request.get_json()
        if not body.get("items"):
            return _error(400, "invalid_items")
        if body.get("auto_return") and not body.get("back_urls", {}).get("success"):
            return _error(400, "invalid_auto_return")
        items = body["items"]
        currency = items[0].get("currency_id", "BRL")
        order = self.open(
            merchant_reference=body.get("external_reference"),
            amount_minor=sum(_minor(i["unit_price"], currency) * i["quantity"] for i in items),
            currency=currency,
            request=body,
        )
        made = {"id": f"{COLLECTOR_ID}-{order.id}", "init_point": self.page_url(order)}
        return body | made | {"collector_id": COLLECTOR_ID, "date_created": _time(order.at)}, 201

    def _search(self) -> ResponseReturnValue:
        wanted = request.args.get("external_reference")
        found = [pair for pair in self.attempts() if wanted in (None, pair[0].merchant_reference)]
        ranged, sort = (DATES[request.args.get(name, "date_created")] for name in ("range", "sort"))
        if "begin_date" in request.args:
            begin, end = (
                datetime.fromisoformat(request.args[f"{x}_date"]) for x in ("begin", "end")
            )
            found = [pair for pair in found if begin <= _to_milliseconds(ranged(pair[1])) <= end]
        found.sort(key=lambda pair: sort(pair[1]), reverse=request.args.get("criteria") == "desc")
        offset, limit = request.args.get("offset", 0, int), request.args.get("limit", 30, int)
        if offset > SEARCH_OFFSET_MAX:
            return _error(400, "Number of rows exceeded the limits", 1000)
        page = found[offset : offset + min(limit, 50)]
        return {
            "paging": {"total": len(found), "limit": limit, "offset": offset},
            "results": [self.payment(order, attempt) for order, attempt in page],
        }

    def _find(self, payment_id: int | None) -> tuple[Order, Attempt]:
        found = next((pair for pair in self.attempts() if pair[1].id == payment_id), None)
        return found or abort(make_response(_error(404, "Payment not found", 2000)))

    def _get(self, payment_id: int) -> ResponseReturnValue:
        return self.payment(*self._find(payment_id))

    def _cancel(self, payment_id: int) -> ResponseReturnValue:
        order, attempt = self._find(payment_id)
        if request.get_json().get("status") != "cancelled" or attempt.outcome != Outcome.PENDING:
            return _error(400, "The payment cannot be changed")
        attempt.outcome = Outcome.DECLINED
        attempt.overrides = {"status": "cancelled", "status_detail": "by_collector"}
        return self.payment(order, attempt)

    def _refund(self, payment_id: int) -> ResponseReturnValue:
        _, attempt = self._find(payment_id)
        if not (key := request.headers.get("X-Idempotency-Key")):
            return _error(400, "Header X-Idempotency-Key can't be null", 4292)
        if any(refund.note == key for refund in attempt.refunds):
            return ""
        amount = (request.get_json(silent=True) or {}).get("amount")
        amount_minor = (
            attempt.refundable_minor if amount is None else _minor(amount, attempt.currency)
        )
        if not 0 < amount_minor <= attempt.refundable_minor:
            return _error(400, "Invalid refund amount", 2017)
        refund = attempt.refund(amount_minor, self.state.switches.refunds, note=key)
        if refund.progress == Progress.OPEN and not _shows_refunds_in_process():
            return _error(400, "The refund could not be processed")
        return _refund_json(attempt, refund), 201

    def _refunds(self, payment_id: int) -> ResponseReturnValue:
        _, attempt = self._find(payment_id)
        shown = [
            refund
            for refund in attempt.refunds
            if refund.progress != Progress.OPEN or _shows_refunds_in_process()
        ]
        return [_refund_json(attempt, refund) for refund in shown]

    def _chargebacks(self) -> ResponseReturnValue:
        is_seller = request.headers.get("X-Caller-Id") == str(COLLECTOR_ID)
        if not is_seller or self.state.switches.chargeback_search_refused:
            return _error(403, "unauthorized_payment_access")
        _, attempt = self._find(request.args.get("payment_id", type=int))
        cases = [
            {
                "id": str(dispute.id),
                "payments": [attempt.id],
                "currency": attempt.currency,
                "amount": _number(dispute.amount_minor, attempt),
                "date_created": _time(dispute.at),
                "date_documentation_deadline": _time(dispute.due_at),
            }
            | dispute.overrides
            for dispute in attempt.disputes
        ]
        return {"paging": {"total": len(cases), "limit": 30, "offset": 0}, "results": cases}

    def payment(self, order: Order, attempt: Attempt) -> dict[str, Any]:
        method, kind, lifetime = METHODS[attempt.method or "Pix"]
        status, detail = STATUSES[attempt.outcome]
        paid, refunded_minor = attempt.outcome == Outcome.PAID, attempt.refunded_minor
        if attempt.disputes:
            status, detail = "charged_back", CHARGEBACK_DETAILS[attempt.disputes[-1].progress]
        elif refunded_minor and refunded_minor == attempt.amount_minor:
            status, detail = "refunded", "refunded"
        elif refunded_minor:
            detail = "partially_refunded"
        fee = {
            "type": "mercadopago_fee",
            "amount": _number(attempt.fee_minor, attempt),
            "fee_payer": "collector",
        }
        net_minor = attempt.amount_minor - attempt.fee_minor if paid else 0
        done = [refund for refund in attempt.refunds if refund.progress == Progress.DONE]
        return {
            "id": attempt.id,
            "status": status,
            "status_detail": detail,
            "operation_type": order.request.get("operation_type", "regular_payment"),
            "external_reference": order.merchant_reference,
            "collector_id": COLLECTOR_ID,
            "live_mode": True,  # Test accounts say so too.
            "currency_id": attempt.currency,
            "transaction_amount": _number(attempt.amount_minor, attempt),
            "transaction_amount_refunded": _number(refunded_minor, attempt),
            "installments": 1,
            "transaction_details": {
                "total_paid_amount": _number(attempt.amount_minor, attempt),
                "net_received_amount": _number(net_minor, attempt),
            },
            "fee_details": [fee] if paid else [],
            "refunds": [_refund_json(attempt, refund) for refund in done],
            "order": {"id": order.id, "type": "mercadopago"},
            "metadata": order.request.get("metadata", {}),
            "payment_method_id": method,
            "payment_type_id": kind,
            "date_created": _time(attempt.at),
            "date_last_updated": _time(attempt.changed_at),
            "date_approved": _time(attempt.at) if paid else None,
            "date_of_expiration": lifetime and _time(attempt.at + lifetime),
        } | attempt.overrides

    def return_url(self, order: Order, attempt: Attempt | None) -> str:
        if not attempt:
            return _back_url(order, "failure", "null", "null")
        page = {Outcome.PAID: "success", Outcome.PENDING: "pending"}.get(attempt.outcome, "failure")
        return _back_url(order, page, attempt.id, STATUSES[attempt.outcome][0])

    def webhook(self, order: Order, attempt: Attempt) -> Webhook:
        body = {"action": "payment.updated", "data": {"id": str(attempt.id)}}
        return self.notification(order, "payment", attempt.id, body)

    def dispute_webhook(self, order: Order, attempt: Attempt, dispute: SandboxDispute) -> Webhook:
        data = {"id": dispute.id, "payment_id": attempt.id}
        body = {"actions": ["changed_case_status"], "data": data}
        return self.notification(order, "topic_chargebacks_wh", dispute.id, body)

    def notification(self, order: Order, kind: str, data_id: int, body: dict[str, Any]) -> Webhook:
        request_id, stamp = str(uuid.uuid4()), int(now().timestamp())
        manifest = f"id:{data_id};request-id:{request_id};ts:{stamp};"
        signature = hmac.new(WEBHOOK_SECRET.encode(), manifest.encode(), hashlib.sha256).hexdigest()
        headers = {
            "Content-Type": "application/json",
            "x-request-id": request_id,
            "x-signature": f"ts={stamp},v1={signature}",
        }
        url = self.dashboard_webhook_url(order.request["back_urls"]["success"])
        content = {"id": new_id(), "type": kind, "live_mode": True, "user_id": COLLECTOR_ID, **body}
        return Webhook(
            with_query(url, {"data.id": data_id, "type": kind}),
            json.dumps(content).encode(),
            headers,
        )


def _back_url(order: Order, page: str, payment_id: object, status: str) -> str:
    parameters = {
        "payment_id": payment_id,
        "status": status,
        "external_reference": order.merchant_reference,
    }
    return with_query(order.request["back_urls"][page], parameters)


def _refund_json(attempt: Attempt, refund: SandboxRefund) -> dict[str, Any]:
    return {
        "id": refund.id,
        "payment_id": attempt.id,
        "amount": _number(refund.amount_minor, attempt),
        "status": REFUND_STATUSES[refund.progress],
        "date_created": _time(refund.at),
    } | refund.overrides


def _shows_refunds_in_process() -> bool:
    return request.headers.get("X-Render-In-Process-Refunds") == "true"


def _minor(number: float, currency: str) -> int:
    return int(Decimal(str(number)).scaleb(get_currency_precision(currency)))


def _number(amount_minor: int, attempt: Attempt) -> float:
    """In major units, as its JSON has them."""
    return float(Decimal(amount_minor).scaleb(-get_currency_precision(attempt.currency)))


def _to_milliseconds(moment: datetime) -> datetime:
    return datetime.fromisoformat(_time(moment))


def _time(moment: datetime) -> str:
    return moment.astimezone(timezone(timedelta(hours=-4))).isoformat(timespec="milliseconds")


def _check_token() -> ResponseReturnValue | None:
    authorised = request.headers.get("Authorization") == f"Bearer {ACCESS_TOKEN}"
    return None if authorised else _error(401, "invalid access token")


def _error(status: int, message: str, code: int | None = None) -> ResponseReturnValue:
    causes = [{"code": code, "description": message}] if code else []
    return {"status": status, "error": "bad_request", "message": message, "cause": causes}, status
