"""Simulates a banking app that pays a Raast QR code."""

from decimal import Decimal

from flask import Blueprint, redirect, request
from flask.typing import ResponseReturnValue

from app.sandbox.simulator import Simulator
from app.sandbox.state import Attempt, Order

IBAN = "PK33ABCD0000000000000000"
PUBLISHED_LAYOUT = ["00", "01", "02", "04", "05", "07", "10"]


class BankingApp(Simulator):
    """The payer's own. It tells the merchant nothing; an attempt's id is the bank's."""

    def return_url(self, order: Order, attempt: Attempt | None) -> str:
        return self.sandbox_url

    def webhook(self, order: Order, attempt: Attempt) -> None:
        """There is none."""


class RaastSimulator(BankingApp):
    name = "raast"
    title = "Raast"

    def settings(self) -> dict[str, str]:
        return {"RAAST_IBAN": IBAN, "RAAST_ACCOUNT_TITLE": "Sample"}

    def add_routes(self, api: Blueprint) -> None:
        api.post("/scan")(self._scan)

    def _scan(self) -> ResponseReturnValue:
        code = request.form["code"].strip()
        tags = read_tags(code)
        if list(tags) != PUBLISHED_LAYOUT or tags["10"] != crc(code[:-4]) or tags["04"] != IBAN:
            return "This code cannot be paid.", 400
        order = self.open(
            merchant_reference=request.form.get("note", "").strip() or None,  # Typed by the payer.
            amount_minor=int(Decimal(tags["05"]) * 100),
            currency="PKR",
            request=tags,
        )
        return redirect(f"/pay/{order.token}", 303)


def read_tags(code: str) -> dict[str, str]:
    tags = {}
    while code[2:4].isdecimal():
        end = 4 + int(code[2:4])
        tags[code[:2]], code = code[4:end], code[end:]
    return tags


def crc(text: str) -> str:
    register = 0xFFFF
    for byte in text.encode():
        register ^= byte << 8
        for _ in range(8):
            register = (register << 1 ^ (0x1021 if register & 0x8000 else 0)) & 0xFFFF
    return f"{register:04X}"
