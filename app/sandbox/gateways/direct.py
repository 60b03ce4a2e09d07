"""Simulates a wallet's or a bank's app, from which a payer sends money to an account."""

from decimal import Decimal

from flask import Blueprint, redirect, request
from flask.typing import ResponseReturnValue

from app.sandbox.gateways.raast import BankingApp, crc, read_tags

BR_CODE_LAYOUT = ["00", "26", "52", "53", "54", "58", "59", "60", "62", "63"]


class DirectSimulator(BankingApp):
    name = "direct"
    title = "Direct transfer"

    def settings(self) -> dict[str, str]:
        """None: the accounts are the operator's own, so the method is off until they name them."""
        return {}

    def add_routes(self, api: Blueprint) -> None:
        api.post("/scan")(self._scan)
        api.post("/send")(self._send)

    def _scan(self) -> ResponseReturnValue:
        code = request.form["code"].strip()
        tags = read_tags(code)
        if list(tags) != BR_CODE_LAYOUT or tags["63"] != crc(code[:-4]):
            return "This code cannot be paid.", 400
        key, txid = read_tags(tags["26"])["01"], read_tags(tags["62"])["05"]
        return self._transfer(key, tags["54"], "BRL", txid)

    def _send(self) -> ResponseReturnValue:
        typed = request.form
        return self._transfer(typed["account"], typed["amount"], typed["currency"], typed["note"])

    def _transfer(self, account: str, amount: str, currency: str, note: str) -> ResponseReturnValue:
        order = self.open(
            merchant_reference=note or None,
            amount_minor=int(Decimal(amount) * 100),
            currency=currency,
            request={"account": account},
        )
        return redirect(f"/pay/{order.token}", 303)
