"""The hosted pay page, and a back office that lists the orders and switches faults."""

from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal

import requests
from flask import Blueprint, abort, redirect, render_template, request
from flask.typing import ResponseReturnValue

from app.sandbox.faults import KINDS, Fault, Faults
from app.sandbox.simulator import Simulator, Webhook
from app.sandbox.state import Outcome, State

ORDERS_SHOWN = 100


def pages(state: State, simulators: Mapping[str, Simulator], faults: Faults) -> Blueprint:
    bp = Blueprint("pages", __name__)
    bp.add_app_template_filter(lambda minor: f"{Decimal(minor).scaleb(-2):,}", "major")

    @bp.get("/")
    def back_office() -> ResponseReturnValue:
        orders = list(state.orders.values())[::-1][:ORDERS_SHOWN]
        return render_template(
            "back_office.html", orders=orders, simulators=simulators, faults=faults, kinds=KINDS
        )

    @bp.post("/faults")
    def switch_fault() -> ResponseReturnValue:
        faults.clear()
        if request.form["kind"] in KINDS:
            faults.add(Fault(request.form["kind"], f" /{request.form['gateway']}/"))
        return redirect("/", 303)

    @bp.route("/pay/<token>", methods=["GET", "POST"])
    def pay(token: str) -> ResponseReturnValue:
        order = state.orders.get(token) or abort(404)
        simulator = simulators[order.gateway]
        choice = request.form.get("outcome")
        if choice == "cancel":
            return redirect(simulator.cancel_url(order), 303)
        if choice not in list(Outcome):
            return render_template("pay.html", order=order, simulator=simulator)
        if not order.paid:  # A double click pays once.
            _send(simulator.webhook(order, simulator.attempt(order, Outcome(choice))))
        return redirect(simulator.return_url(order, order.attempts[-1]), 303)

    return bp


def _send(webhook: Webhook | None) -> None:
    if webhook:
        with suppress(requests.RequestException):  # Then it is lost, as real ones can be.
            webhook.deliver()
