"""Simulates Easypaisa's hosted checkout and its inquiry."""

import base64
from datetime import datetime, timedelta, timezone
from decimal import Decimal

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from flask import Blueprint, redirect, request
from flask.typing import ResponseReturnValue

from app.sandbox.simulator import Simulator, Webhook, with_query
from app.sandbox.state import Attempt, Order, Outcome

STORE_ID = "12345"
HASH_KEY = "SANDBOXKEY123456"
USERNAME = "sandbox-easypaisa-user"
PASSWORD = "sandbox-easypaisa-password"
ACCOUNT_NUMBER = "100000001"

METHODS = {"Wallet": "MA", "Card": "CC", "Voucher": "OTC"}
STATUSES = {Outcome.PAID: "PAID", Outcome.DECLINED: "FAILED", Outcome.PENDING: "PENDING"}
VOUCHER_LIFETIME = timedelta(days=3)


class EasypaisaSimulator(Simulator):
    name = "easypaisa"
    title = "Easypaisa"
    methods = tuple(METHODS)

    def settings(self) -> dict[str, str]:
        return {
            "EASYPAISA_STORE_ID": STORE_ID,
            "EASYPAISA_HASH_KEY": HASH_KEY,
            "EASYPAISA_USERNAME": USERNAME,
            "EASYPAISA_PASSWORD": PASSWORD,
            "EASYPAISA_ACCOUNT_NUMBER": ACCOUNT_NUMBER,
            "EASYPAISA_BASE_URL": self.base_url,
        }

    def add_routes(self, api: Blueprint) -> None:
        api.post("/easypay/Index.jsf")(self._first_step)
        api.post("/easypay/Confirm.jsf")(self._second_step)
        api.post("/easypay-service/rest/v4/inquire-transaction")(self._inquiry)

    def _first_step(self) -> ResponseReturnValue:
        form = request.form.to_dict()
        hashed = form.pop("merchantHashedReq", None)  # Optional, so a payer can leave it out.
        posted = "&".join(map("=".join, sorted(form.items())))
        if form.get("storeId") != STORE_ID or (hashed and _decrypt(hashed) != posted):
            return "Parameter Authentication failed", 400
        order = self.order_named(form["orderRefNum"]) or self.open(
            merchant_reference=form["orderRefNum"],
            amount_minor=int(Decimal(form["amount"]) * 100),
            currency="PKR",
            request=form,
        )
        return redirect(with_query(form["postBackURL"], {"auth_token": order.token}), 303)

    def _second_step(self) -> ResponseReturnValue:
        if not (order := self.state.orders.get(request.form["auth_token"])):
            return "Invalid token", 400
        order.request["finalURL"] = request.form["postBackURL"]
        return redirect(f"/pay/{order.token}", 303)

    def _inquiry(self) -> ResponseReturnValue:
        body, login = request.get_json(), base64.b64decode(request.headers.get("Credentials", ""))
        if login.decode() != f"{USERNAME}:{PASSWORD}":
            return {"responseCode": "0010", "responseDesc": "INVALID CREDENTIALS"}
        if body.get("accountNum") != ACCOUNT_NUMBER:
            return {"responseCode": "0004", "responseDesc": "INVALID MERCHANT ACCOUNT NUMBER"}
        if body.get("storeId") != STORE_ID:
            return {"responseCode": "0006", "responseDesc": "INVALID STORE ID"}
        order = self.order_named(body.get("orderId"))
        if not order or not order.attempts:
            return {"responseCode": "0003", "responseDesc": "INVALID ORDER ID"}
        attempt = order.attempts[-1]
        answer = body | {
            "responseCode": "0000",
            "responseDesc": "SUCCESS",
            "msisdn": "03000000000",
            "paymentMode": METHODS[attempt.method or "Wallet"],
            "transactionStatus": "REVERSED" if attempt.refunds else STATUSES[attempt.outcome],
            "transactionAmount": attempt.amount_minor / 100,
            "transactionDateTime": _time(attempt.at),
        }
        if attempt.method == "Voucher":
            answer["paymentTokenExpiryDateTime"] = _time(attempt.at + VOUCHER_LIFETIME)
        return dict(answer | attempt.overrides)

    def return_url(self, order: Order, attempt: Attempt | None) -> str:
        worked = attempt and attempt.outcome != Outcome.DECLINED
        told = (
            {"status": "Success", "desc": "0000"}
            if worked
            else {"status": "Failure", "desc": "0001"}
        )
        return with_query(
            order.request["finalURL"], told | {"orderRefNumber": order.merchant_reference}
        )

    def webhook(self, order: Order, attempt: Attempt) -> Webhook | None:
        if attempt.outcome != Outcome.PAID:
            return None
        details = f"{self.base_url}/easypay-service/rest/v1/order-status"
        listener = self.dashboard_webhook_url(order.request["postBackURL"])
        named = f"{details}/{ACCOUNT_NUMBER}/{order.merchant_reference}"
        return Webhook(with_query(listener, {"url": named}), b"", {}, method="GET")


def _decrypt(hashed: str) -> str:
    decryptor = Cipher(algorithms.AES(HASH_KEY.encode()), modes.ECB()).decryptor()
    padded = decryptor.update(base64.b64decode(hashed))
    return padded[: -padded[-1]].decode(errors="replace")


def _time(moment: datetime) -> str:
    return moment.astimezone(timezone(timedelta(hours=5))).strftime("%d/%m/%Y %I:%M %p")
