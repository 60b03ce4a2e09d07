"""Writes down an adapter's calls, scrubbed, in a form that a test can play back through it."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from datetime import datetime
from functools import partial
from typing import Any
from urllib.parse import parse_qsl

from pydantic_core import to_jsonable_python

from app.core import clock
from app.gateways.capabilities import SupportsListing
from app.gateways.errors import BadSignature, GatewayError, MalformedSignal
from app.gateways.interface import AnyGateway, GatewaySettings, IncomingRequest
from app.gateways.parsing import parse_json
from app.gateways.reports import ChargeReport
from app.gateways.scrubbing import REMOVED, Scrubber, without_other_payments
from app.gateways.transport import Exchange

FAILURES = (GatewayError, BadSignature, MalformedSignal)
SERVICES_CALL = ("start", "handoff", "lookup", "refund")
# Fields of our own requests and reports. These are compared when a call is played back.
READ = frozenset(
    {"checkout_id", "charges", "not_found", "gateway_id", "reference", "status", "amount_minor"}
    | {"currency", "fee_minor", "refunded_minor", "refunds", "channel", "event", "topic", "signed"}
)
ASKED = READ | {"created_at", "expires_at", "charge_id", "charge_ids", "metadata", "app"}
SIGNATURE = re.compile(r"[A-Za-z0-9+/]{20,}=*")


def find_listed(
    gateway: SupportsListing, since: datetime, until: datetime, charge_id: str
) -> ChargeReport | None:
    """It reads no further than it must."""
    return next((c for c in gateway.list_charges(since, until) if c.gateway_id == charge_id), None)


def perform(gateway: AnyGateway, name: str, arguments: Sequence[Any]) -> Any:
    method = partial(find_listed, gateway) if name == "listing" else getattr(gateway, name)  # type: ignore[arg-type]
    return method(*arguments)


def reading(result: object) -> object:
    """What the adapter made of the gateway's answers."""
    if isinstance(result, Exception):
        return {"error": type(result).__name__}
    return _only_what_is_read(to_jsonable_python(result))


def _only_what_is_read(value: object) -> object:
    if isinstance(value, dict):
        return {name: _only_what_is_read(item) for name, item in value.items() if name in READ}
    return list(map(_only_what_is_read, value)) if isinstance(value, list) else value


class Recorder:
    def __init__(self, gateway: AnyGateway) -> None:
        self._gateway, self.scrubber = gateway, Scrubber(gateway)
        self.calls: list[dict[str, Any]] = []

    def gateway(self) -> AnyGateway:
        """To give to services in place of the real one."""
        recorded = copy(self._gateway)
        for name in SERVICES_CALL:
            if hasattr(recorded, name):
                setattr(recorded, name, partial(self.call, name))
        return recorded

    def settings(self) -> dict[str, object]:
        """The adapter's own, without its addresses."""
        own = {
            name: value
            for name, value in self._gateway.settings
            if name not in GatewaySettings.model_fields and value is not None
        }
        plain = self._gateway.plain_fields
        return {
            name: self.scrubber.fields(value, plain if name in plain else ())
            for name, value in own.items()
        }

    def call(self, name: str, *arguments: Any) -> Any:
        exchanges: list[Exchange] = []
        # A new adapter remembers nothing, so each call can be played back alone.
        adapter = type(self._gateway)(self._gateway.settings, self._gateway.site)
        adapter.http = self._gateway.http.recording_into(exchanges)
        try:
            result = perform(adapter, name, arguments)
        except FAILURES as failure:
            self._write(name, arguments, exchanges, failure)
            raise
        self._write(name, arguments, exchanges, result)
        return result

    def _write(
        self, name: str, arguments: Sequence[object], exchanges: Sequence[Exchange], result: object
    ) -> None:
        if name == "listing":
            exchanges = list(without_other_payments(exchanges, charge_id=str(arguments[-1])))
        # What a hand-over fetches is a credential, whatever it is called.
        plain = frozenset() if name == "handoff" else self._gateway.plain_fields
        if exchanges or name == "parse_webhook":
            call = {
                "call": name,
                "at": clock.now().isoformat(),
                "arguments": list(map(self._argument, arguments)),
                "exchanges": [self._exchange(each, plain) for each in exchanges],
                "result": self.scrubber.fields(reading(result), READ | {"error"}),
            }
            said = {"said": self.scrubber.words(result)} if isinstance(result, GatewayError) else {}
            self.calls.append(call | said)

    def _argument(self, argument: object) -> object:
        if not isinstance(argument, IncomingRequest):
            return self.scrubber.fields(to_jsonable_python(argument), ASKED)
        plain = self._gateway.plain_fields
        signatures = {
            self.scrubber.text(name): self.scrubber.text(SIGNATURE.sub(REMOVED, value))
            for name, value in argument.headers.items()
            if "signature" in name
        }
        return {
            "headers": signatures,
            "query": self.scrubber.fields(dict(argument.query), plain),
            "reference": argument.reference and self.scrubber.text(argument.reference),
            **self._body(argument.body, plain),
        }

    def _exchange(self, exchange: Exchange, plain: frozenset[str]) -> dict[str, object]:
        query = exchange.request.get("params", {})  # All of it is ours.
        return {
            "request": f"{exchange.method} {self.scrubber.text(exchange.path)}",
            "query": self.scrubber.fields(query, query.keys()),
            "sent": self.scrubber.fields(exchange.request.get("json"), plain),
            "status": exchange.status,
            **self._body(exchange.content, plain),
        }

    def _body(self, content: bytes, plain: frozenset[str]) -> Mapping[str, object]:
        with suppress(ValueError):
            parsed = parse_json(content)
            return {
                "json": self.scrubber.fields(
                    parsed, plain if isinstance(parsed, dict | list) else ()
                )
            }
        text = content.decode(errors="replace")
        if re.fullmatch(r"[\w.\[\]%-]+=\S*", text):
            return {"form": self.scrubber.fields(dict(parse_qsl(text)), plain)}
        return {"text": text and REMOVED}
