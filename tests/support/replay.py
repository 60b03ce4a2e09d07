"""Plays the calls of a saved trial back through the real adapter, with no network."""

import io
import json
import sys
from contextlib import ExitStack
from datetime import datetime
from unittest.mock import patch
from urllib.parse import urlencode, urlsplit

import time_machine
import urllib3
from pydantic import TypeAdapter

from app.core.settings import Settings
from app.gateways import transport
from app.gateways.capabilities import RefundRequest
from app.gateways.connections import NotConnected
from app.gateways.interface import CheckoutRequest, GatewaySession, IncomingRequest
from app.gateways.recording import FAILURES, perform, reading
from app.gateways.registry import GATEWAYS
from app.gateways.reports import LookupRequest

ARGUMENTS = {
    "start": tuple[CheckoutRequest],
    "handoff": tuple[CheckoutRequest, GatewaySession],
    "lookup": tuple[LookupRequest],
    "listing": tuple[datetime, datetime, str],
    "refund": tuple[RefundRequest],
}


class Player:
    """Takes the connection pool's place. The adapter must ask for what it asked for then."""

    def __init__(self, call):
        self.left, self.error = list(call["exchanges"]), _error_of(call)

    def urlopen(self, method, target, *_request, **_options):
        assert self.left, f"The trial has no answer to {method} {target}."
        exchange = self.left.pop(0)
        assert f"{method} {urlsplit(target).path}" == exchange["request"]
        if not self.left and exchange["status"] in (None, 429, *range(500, 600)):
            self.left.append(exchange)  # There may have been no time left for a retry.
        if not exchange["status"]:
            raise NotConnected("recorded") if self.error == "NeverSent" else TimeoutError
        content = io.BytesIO(_body(exchange))
        return urllib3.HTTPResponse(content, {}, exchange["status"], preload_content=False)


def replay(saved, call):
    """What the adapter makes of it today. Signatures were removed along with the keys, so each
    is taken to hold, unless the call failed for that reason."""
    result = _play(saved, call, signatures_hold=True)
    if result != call["result"] and _error_of(call):
        forged = _play(saved, call, signatures_hold=False)
        return forged if forged == call["result"] else result
    return result


def _play(saved, call, *, signatures_hold):
    kind = GATEWAYS[saved["gateway"]]
    mode = "live" if saved["against"] == "live" else "sandbox"
    settings = kind.settings_model(**saved["settings"], base_url="https://removed.example")
    gateway = kind(settings, Settings(mode=mode, app_name=saved["app_name"]))
    gateway.http._pool = Player(call)
    with ExitStack() as patches, time_machine.travel(datetime.fromisoformat(call["at"])):
        patches.enter_context(patch.object(transport, "FIRST_BACKOFF_SECONDS", 0))
        if hasattr(adapter := sys.modules[kind.__module__], "signatures_match"):
            verdict = patch.object(adapter, "signatures_match", lambda *_: signatures_hold)
            patches.enter_context(verdict)
        try:
            return reading(perform(gateway, call["call"], _arguments(call)))
        except FAILURES as failure:
            return reading(failure)


def _arguments(call):
    if call["call"] != "parse_webhook":
        return TypeAdapter(ARGUMENTS[call["call"]]).validate_python(call["arguments"])
    (raw,) = call["arguments"]
    return [IncomingRequest(raw["headers"], raw["query"], _body(raw), raw["reference"])]


def _body(recorded):
    if "json" in recorded:
        return json.dumps(recorded["json"]).encode()
    return (urlencode(recorded["form"]) if "form" in recorded else recorded["text"]).encode()


def _error_of(call):
    return call["result"].get("error") if isinstance(call["result"], dict) else None
