"""Stands in for the gateways' dashboards and the payers' banks, and switches faults."""

from collections.abc import Mapping
from typing import get_args

from flask import Blueprint, abort, redirect, render_template, request
from flask.typing import ResponseReturnValue

from app.sandbox.faults import KINDS, Fault, Faults
from app.sandbox.simulator import Simulator, send
from app.sandbox.state import Progress, State, Switches, TransferOutcome

ROWS_SHOWN = 100


def back_office(state: State, simulators: Mapping[str, Simulator], faults: Faults) -> Blueprint:
    bp = Blueprint("back_office", __name__)

    @bp.app_template_filter()
    def major(amount_minor: int, gateway: str, currency: str) -> str:
        return f"{simulators[gateway].major(amount_minor, currency):,}"

    @bp.get("/")
    def show() -> ResponseReturnValue:
        return render_template(
            "back_office.html",
            orders=list(state.orders.values())[::-1][:ROWS_SHOWN],
            transfers=list(state.transfers.values())[::-1][:ROWS_SHOWN],
            switches=state.switches,
            transfer_outcomes=get_args(TransferOutcome),
            simulators=simulators,
            faults=faults,
            kinds=KINDS,
        )

    @bp.post("/faults")
    def switch_fault() -> ResponseReturnValue:
        faults.clear()
        if request.form["kind"] in KINDS:
            faults.add(Fault(request.form["kind"], f" /{request.form['gateway']}/"))
        return redirect("/", 303)

    @bp.post("/switches")
    def switch() -> ResponseReturnValue:
        state.switches = Switches.model_validate(request.form.to_dict())
        return redirect("/", 303)

    @bp.post("/orders/<token>/refund")
    def refund(token: str) -> ResponseReturnValue:
        """Ends the refund that is under way, or else refunds all that is left."""
        order = state.orders.get(token) or abort(404)
        attempt = order.attempts[-1]
        made = next((each for each in attempt.refunds if each.progress == Progress.OPEN), None)
        made = made or attempt.refund(attempt.refundable_minor or abort(409))
        made.progress = Progress(request.form["progress"])
        send(simulators[order.gateway].refund_webhook(order, attempt, made))
        return redirect("/", 303)

    @bp.post("/orders/<token>/dispute")
    def dispute(token: str) -> ResponseReturnValue:
        order = state.orders.get(token) or abort(404)
        attempt = order.attempts[-1]
        case = attempt.disputes[-1] if attempt.disputes else attempt.dispute()
        case.progress = Progress(request.form["progress"])
        send(simulators[order.gateway].dispute_webhook(order, attempt, case))
        return redirect("/", 303)

    @bp.post("/transfers/<reference>")
    def end_transfer(reference: str) -> ResponseReturnValue:
        transfer = state.transfers.get(reference) or abort(404)
        transfer.status = request.form["status"]
        for simulator in simulators.values():
            send(simulator.transfer_webhook(transfer))
        return redirect("/", 303)

    return bp
