"""Ways for a simulated gateway's API to misbehave."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from flask import Response

HANG_SECONDS_MAX = 130  # Longer than any timeout that Tipjar accepts.
WAIT_SECONDS = 60


def too_many_requests(wait_seconds: int = WAIT_SECONDS) -> Response:
    return Response('{"status": false}', 429, {"Retry-After": str(wait_seconds)})


ANSWERS: dict[str, Callable[[], Response]] = {
    "500": lambda: Response('{"status": false, "message": "Error"}', 500, mimetype="text/json"),
    "429": too_many_requests,
    "html": lambda: Response("<html><title>Request Rejected</title></html>"),
    "403": lambda: Response("<html><title>Forbidden</title></html>", 403),
    "nonsense": lambda: Response('{"status": [], "data": 7}', mimetype="application/json"),
}
KINDS = ("timeout", *ANSWERS)


@dataclass
class Fault:
    kind: str
    path: str  # It strikes calls whose "METHOD /path" contains this.
    times: int | None = None  # Until it is cleared, if None.
    after_effect: bool = False  # The gateway does the work, and only the answer goes wrong.
    exact: bool = False  # `path` is the whole call.
    wait_seconds: int = WAIT_SECONDS  # What a 429 asks for.

    def strikes(self, call: str) -> bool:
        return self.times != 0 and (self.path == call if self.exact else self.path in call)


class Faults:
    def __init__(self) -> None:
        self.active: list[Fault] = []
        self._cleared = threading.Event()
        self._lock = threading.Lock()

    def add(self, fault: Fault) -> None:
        self.active.append(fault)

    def clear(self) -> None:
        """Also lets go of the calls that are hanging."""
        self.active = []
        cleared, self._cleared = self._cleared, threading.Event()
        cleared.set()

    def strike(
        self, call: str, turn_away: Callable[[int], Response], *, after_effect: bool
    ) -> Response | None:
        """The wrong answer for this call, if a fault is waiting for it.

        `turn_away` makes the gateway's own kind of 429.
        """
        cleared = self._cleared
        fault = self._take(call, after_effect)
        if fault and fault.kind == "timeout":
            cleared.wait(HANG_SECONDS_MAX)
            return Response(status=504)
        if fault and fault.kind == "429":
            return turn_away(fault.wait_seconds)
        return ANSWERS[fault.kind]() if fault else None

    def _take(self, call: str, after_effect: bool) -> Fault | None:
        with self._lock:
            for fault in self.active:
                if fault.strikes(call) and fault.after_effect == after_effect:
                    fault.times = fault.times and fault.times - 1
                    return fault
        return None
