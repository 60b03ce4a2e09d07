"""HTTP to one gateway: bounded in time, size and concurrency, and honest about outcomes."""

import random
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from copy import copy
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from functools import cached_property
from typing import Any, Self, TypedDict, Unpack
from urllib.parse import urlencode, urlsplit

from urllib3 import BaseHTTPResponse, HTTPConnectionPool
from urllib3.exceptions import HTTPError

from app.core import clock
from app.core.deadlines import seconds_left, within
from app.core.logs import log
from app.gateways.connections import NotConnected, pool_for
from app.gateways.errors import Barred, GatewayError, NeverSent, OutcomeUnknown, Unanswered
from app.gateways.parsing import Fields, parse_json, to_json
from app.gateways.slots import slot

REPLY_BYTES_MAX = 2 * 1024 * 1024
READ_RETRIES_MAX = 2
FIRST_BACKOFF_SECONDS = 0.1
HEADERS = {"Accept": "application/json", "Accept-Encoding": "gzip", "User-Agent": "Tipjar"}


@dataclass(frozen=True)
class GatewayResponse:
    """A JSON answer with a 2xx or 4xx status."""

    status: int
    body: Any

    @property
    def ok(self) -> bool:
        return self.status < 300

    @property
    def fields(self) -> Fields:
        return Fields(self.body)


class Request(TypedDict, total=False):
    params: Mapping[str, object]
    json: Mapping[str, object]
    headers: Mapping[str, str]


@dataclass
class Exchange:
    """One request, and as much of its answer as came. It holds secrets and personal data."""

    method: str
    path: str
    request: Request
    status: int | None = None
    content: bytes = b""


class Transport:
    def __init__(
        self, title: str, base_url: str, timeout_seconds: float, headers: Mapping[str, str]
    ) -> None:
        self._title = title
        self._base_url = urlsplit(base_url)
        self._timeout_seconds = timeout_seconds
        self._headers = {**HEADERS, **headers}
        self._exchanges: list[Exchange] | None = None

    def recording_into(self, exchanges: list[Exchange]) -> Self:
        """A twin that shares the connections."""
        twin = copy(self)
        twin._exchanges = exchanges
        if self._base_url.hostname:
            twin._pool = self._pool
        return twin

    @cached_property
    def _pool(self) -> HTTPConnectionPool:
        """Made on first use: a gateway that is confirmed by hand has no address."""
        return pool_for(self._base_url)

    def write(self, method: str, path: str, **request: Unpack[Request]) -> GatewayResponse:
        """Sends once and never again."""
        with self._waiting():
            return self._call(method, path, request)

    def read(self, method: str, path: str, **request: Unpack[Request]) -> GatewayResponse:
        """For calls that change nothing. Retries while the timeout leaves room."""
        with self._waiting():
            for retries in range(READ_RETRIES_MAX):
                try:
                    return self._call(method, path, request)
                except GatewayError as error:
                    backoff = FIRST_BACKOFF_SECONDS * 2**retries * random.uniform(0.5, 1.5)
                    pause = max(backoff, error.wait_seconds)
                    if pause >= seconds_left():
                        raise
                    time.sleep(pause)
            return self._call(method, path, request)

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        with slot(self._title), within(self._timeout_seconds):
            yield

    def _call(self, method: str, path: str, request: Request) -> GatewayResponse:
        began, outcome = time.monotonic(), "no answer"
        exchange = Exchange(method, path, request)
        if self._exchanges is not None:
            self._exchanges.append(exchange)
        try:
            reply = self._carry_out(exchange)
            outcome = str(reply.status)
            return reply
        except NotConnected as error:
            raise NeverSent(f"{self._title} could not be reached ({error}).") from None
        except (HTTPError, OSError) as error:
            # The library's own message quotes the address, which can hold an account number.
            kind = type(error).__name__
            raise Unanswered(f"{self._title} did not answer ({kind}).") from None
        finally:
            took_ms = round((time.monotonic() - began) * 1000)
            log.info(
                "gateway call", gateway=self._title, method=method, outcome=outcome, ms=took_ms
            )

    def _carry_out(self, exchange: Exchange) -> GatewayResponse:
        if seconds_left() <= 0:
            raise NeverSent(f"No time was left to call {self._title}.")
        with self._sending(exchange.method, exchange.path, exchange.request) as response:
            status = exchange.status = response.status
            answered = f"{self._title} answered HTTP {status}"
            if status == 429:
                raise NeverSent(f"{answered}.", wait_seconds=_retry_after(response))
            if status // 100 not in (2, 4) or status == 408:
                raise Unanswered(f"{answered}.", wait_seconds=_retry_after(response))
            content = exchange.content = self._read_body(response)
        try:
            return GatewayResponse(status, parse_json(content) if content else None)
        except ValueError:
            failure = Barred if status in (401, 403) else OutcomeUnknown
            raise failure(f"{answered} with something that is not JSON.") from None

    @contextmanager
    def _sending(self, method: str, path: str, request: Request) -> Iterator[BaseHTTPResponse]:
        """Follows no redirect, and repeats nothing."""
        target, headers, body = self._base_url.path + path, dict(self._headers), None
        if params := request.get("params"):
            target += "?" + urlencode({k: v for k, v in params.items() if v is not None})
        if "json" in request:
            body, headers["Content-Type"] = to_json(request["json"]).encode(), "application/json"
        headers |= request.get("headers", {})
        response = self._pool.urlopen(
            method, target, body, headers, retries=False, redirect=False, preload_content=False
        )
        try:
            yield response
        finally:
            response.close()  # A connection whose answer was read to the end is back in the pool.
            response.release_conn()

    def _read_body(self, response: BaseHTTPResponse) -> bytes:
        content = bytearray()
        while chunk := response.read1(64 * 1024, decode_content=True):
            content += chunk
            if len(content) > REPLY_BYTES_MAX:
                raise OutcomeUnknown(f"{self._title}'s reply was too large.")
        return bytes(content)


def _retry_after(response: BaseHTTPResponse) -> float:
    """Paystack gives its wait, in seconds, under the second name."""
    value = response.headers.get("Retry-After") or response.headers.get("x-ratelimit-reset", "")
    with suppress(ValueError, TypeError, OverflowError):
        if value.isdigit():
            return float(value)
        return max((parsedate_to_datetime(value) - clock.now()).total_seconds(), 0)
    return 0
