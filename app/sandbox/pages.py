"""The hosted pay page."""

from collections.abc import Mapping

from flask import Blueprint, abort, redirect, render_template, request
from flask.typing import ResponseReturnValue

from app.sandbox.simulator import Simulator, send
from app.sandbox.state import Outcome, State


def pages(state: State, simulators: Mapping[str, Simulator]) -> Blueprint:
    bp = Blueprint("pages", __name__)

    @bp.route("/pay/<token>", methods=["GET", "POST"])
    def pay(token: str) -> ResponseReturnValue:
        order = state.orders.get(token) or abort(404)
        simulator = simulators[order.gateway]
        choice, method = request.form.get("outcome"), request.form.get("method")
        if choice == "cancel":
            return redirect(simulator.cancel_url(order), 303)
        if choice not in list(Outcome) or method not in (None, *simulator.methods):
            return render_template("pay.html", order=order, simulator=simulator)
        if not order.paid:  # A double click pays once.
            attempt = simulator.attempt(order, Outcome(choice), method=method)
            send(simulator.webhook(order, attempt))
        return redirect(simulator.return_url(order, order.attempts[-1]), 303)

    return bp
