"""Puts the simulators, the pay page and the back office on one local server."""

import logging
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Self

from flask import Blueprint, Flask, Response, request
from werkzeug.serving import make_server

from app.sandbox.back_office import back_office
from app.sandbox.faults import Faults
from app.sandbox.gateways import SIMULATORS
from app.sandbox.pages import pages
from app.sandbox.serving import serve_in_background
from app.sandbox.simulator import Simulator
from app.sandbox.state import Order, State


class Sandbox:
    """Every simulated gateway on one loopback port, served while the `with` block lasts."""

    def __init__(self, port: int = 0, state_file: Path | None = None) -> None:
        self.app = flask = Flask(__name__)
        logging.getLogger("werkzeug").setLevel(logging.WARNING)
        self._server = make_server("127.0.0.1", port, flask, threaded=True)
        self._state_file = state_file
        self._saving = threading.Lock()
        self.url = f"http://127.0.0.1:{self._server.port}"
        stored = state_file.read_bytes() if state_file and state_file.exists() else b"{}"
        self.state = State.model_validate_json(stored)
        self.simulators = {kind.name: kind(self.state, self.url) for kind in SIMULATORS}
        self.faults = Faults()
        self.calls: list[str] = []  # Each as "METHOD /path".
        self.before_answering: Callable[[str], object] | None = None
        flask.register_blueprint(pages(self.state, self.simulators))
        flask.register_blueprint(back_office(self.state, self.simulators, self.faults))
        for simulator in self.simulators.values():
            flask.register_blueprint(self._api(simulator))
        flask.teardown_request(lambda _error: self._save())

    def __enter__(self) -> Self:
        self._stop_serving = serve_in_background(self._server)
        return self

    def __exit__(self, *_error: object) -> None:
        self.faults.clear()
        self._stop_serving()
        self._save()

    def settings(self) -> dict[str, str]:
        return {
            name: value
            for simulator in self.simulators.values()
            for name, value in simulator.settings().items()
        }

    def order_for(self, merchant_reference: str) -> Order:
        orders = list(self.state.orders.values())
        return next(order for order in orders if order.merchant_reference == merchant_reference)

    def _api(self, simulator: Simulator) -> Blueprint:
        api = Blueprint(simulator.name, __name__, url_prefix=f"/{simulator.name}")
        api.before_request(partial(self._before_call, simulator))
        api.after_request(partial(self._after_call, simulator))
        simulator.add_routes(api)
        return api

    def _before_call(self, simulator: Simulator) -> Response | None:
        self.calls.append(_call())
        return self.faults.strike(_call(), simulator.too_many_requests, after_effect=False)

    def _after_call(self, simulator: Simulator, response: Response) -> Response:
        if self.before_answering:
            self.before_answering(_call())
        wrong = self.faults.strike(_call(), simulator.too_many_requests, after_effect=True)
        return wrong or response

    def _save(self) -> None:
        if not self._state_file:
            return
        with self._saving:
            self._state_file.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            draft = self._state_file.with_suffix(".draft")
            draft.write_text(self.state.model_dump_json(), encoding="utf-8")
            draft.replace(self._state_file)


def _call() -> str:
    return f"{request.method} {request.path}"
