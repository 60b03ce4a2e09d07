"""The hosted pay page."""

from collections.abc import Mapping

from flask import Blueprint, abort, redirect, render_template, request
from flask.typing import ResponseReturnValue

from app.sandbox.simulator import Simulator, send
from app.sandbox.state import Attempt, Order, Outcome, State


def pages(state: State, simulators: Mapping[str, Simulator]) -> Blueprint:
    bp = Blueprint("pages", __name__)

    @bp.route("/pay/<token>", methods=["GET", "POST"])
    def pay(token: str) -> ResponseReturnValue:
        order = state.orders.get(token) or abort(404)
        simulator = simulators[order.gateway]
        choice, method = request.form.get("outcome"), request.form.get("method")
        if choice == "cancel":
            return _send_back(simulator, order, None)
        if choice not in list(Outcome) or method not in (None, *simulator.methods):
            return render_template("pay.html", order=order, simulator=simulator)
        if not order.paid:  # A double click pays once.
            attempt = simulator.attempt(order, Outcome(choice), method=method)
            send(simulator.webhook(order, attempt))
        return _send_back(simulator, order, order.attempts[-1])

    return bp


def _send_back(simulator: Simulator, order: Order, attempt: Attempt | None) -> ResponseReturnValue:
    url, fields = simulator.return_url(order, attempt), simulator.return_form(order, attempt)
    return render_template("leave.html", url=url, fields=fields) if fields else redirect(url, 303)
