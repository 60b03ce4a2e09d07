"""Simulates Paystack's balance and its ledger. Nothing is ever settled to a bank."""

from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

from flask import Blueprint
from flask.typing import ResponseReturnValue

from app.sandbox.gateways.paystack.envelope import failure, in_period, page_of, success, time
from app.sandbox.simulator import Simulator
from app.sandbox.state import Outcome, Progress, SandboxTransfer

CURRENCIES = ("NGN", "GHS", "KES", "ZAR")


class Movement(NamedTuple):
    at: datetime
    model: str
    row: int
    difference_minor: int
    currency: str = "NGN"


class BalanceSimulator:
    def __init__(self, simulator: Simulator) -> None:
        self.simulator, self.state = simulator, simulator.state

    def add_routes(self, api: Blueprint) -> None:
        api.get("/balance")(self._balances)
        api.get("/balance/ledger")(self._ledger)

    def _balances(self) -> ResponseReturnValue:
        held = {row["currency"]: row["balance"] for row in self._rows()}
        rows = [{"currency": currency, "balance": held.get(currency, 0)} for currency in CURRENCIES]
        return success("Balances retrieved", rows)

    def _ledger(self) -> ResponseReturnValue:
        if self.state.switches.ledger_refused:
            return failure("You cannot read the ledger", "unknown", 403)
        rows = [row for row in self._rows() if in_period(datetime.fromisoformat(row["createdAt"]))]
        return page_of("Balance ledger retrieved", rows[::-1])

    def _rows(self) -> Iterator[dict[str, Any]]:
        held: Counter[str] = Counter()
        for number, each in enumerate(sorted(self._movements(), key=lambda each: each.at), 1):
            held[each.currency] += each.difference_minor
            yield {
                "id": number,
                "domain": "test",
                "currency": each.currency,
                "balance": held[each.currency],
                "difference": each.difference_minor,
                "reason": "",
                "model_responsible": each.model,
                "model_row": each.row,
                "createdAt": time(each.at),
            }

    def _movements(self) -> Iterator[Movement]:
        for order, attempt in self.simulator.attempts():
            if attempt.outcome == Outcome.PAID:
                net_minor = attempt.amount_minor - attempt.fee_minor
                yield Movement(attempt.at, "Transaction", order.id, net_minor, attempt.currency)
            for case in attempt.reversals:
                if case.progress == Progress.DONE:
                    model = "Refund" if case in attempt.refunds else "Chargeback"
                    yield Movement(case.at, model, case.id, -case.amount_minor, attempt.currency)
        for transfer in list(self.state.transfers.values()):
            if transfer.status in ("success", "reversed"):
                yield from _of_transfer(transfer)


def _of_transfer(transfer: SandboxTransfer) -> Iterator[Movement]:
    """The names of the fee's and the duty's rows are from one third party."""
    for model, difference_minor in (
        ("Transfer", -transfer.amount_minor),
        ("Transfer_Charge", -transfer.fee_minor),
        ("Transfer_Stamp_Duty_Charge", -transfer.duty_minor),
        ("Transfer", transfer.amount_minor if transfer.status == "reversed" else 0),
    ):
        if difference_minor:
            yield Movement(transfer.at, model, transfer.id, difference_minor)
