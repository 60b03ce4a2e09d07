"""HTTP to one gateway: bounded in time, size and concurrency, and honest about outcomes."""

import random
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import Any

import requests
import urllib3
from requests.adapters import HTTPAdapter

from app.core import clock
from app.core.logs import log
from app.core.turns import stepping_aside
from app.gateways.errors import GatewayError, NeverSent, OutcomeUnknown
from app.gateways.wire import Fields, parse_json

CONNECT_SECONDS_MAX = 5
REPLY_BYTES_MAX = 2 * 1024 * 1024
READ_RETRIES_MAX = 2
FIRST_BACKOFF_SECONDS = 0.1
CONCURRENT_CALLS_MAX = (
    32  # Well under a worker's threads, so one slow gateway cannot take them all.
)
SLOT_WAIT_SECONDS = 0.5

_deadline: ContextVar[float] = ContextVar("deadline", default=float("inf"))


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """Gives all gateway calls in the block this long together, for when a person is waiting."""
    previous = _deadline.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _deadline.reset(previous)


@dataclass(frozen=True)
class Reply:
    """A JSON answer with a 2xx or 4xx status."""

    status: int
    body: Any

    @property
    def ok(self) -> bool:
        return self.status < 300

    @property
    def fields(self) -> Fields:
        return Fields(self.body)


class _Session(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        """Even told not to follow a redirect, requests parses its address and reads its body."""


class Transport:
    def __init__(
        self, title: str, base_url: str, timeout_seconds: float, headers: Mapping[str, str]
    ) -> None:
        self._title = title
        self._base_url = base_url
        self._timeout_seconds = timeout_seconds
        self._slots = threading.BoundedSemaphore(CONCURRENT_CALLS_MAX)
        self._session = _Session()
        self._session.trust_env = False  # A .netrc would replace our Authorization header.
        self._session.headers.update({"Accept": "application/json", **headers})
        self._session.mount(base_url, HTTPAdapter(pool_maxsize=CONCURRENT_CALLS_MAX))

    @stepping_aside()
    def write(self, method: str, path: str, **request: Any) -> Reply:
        """Sends once and never again."""
        return self._call(method, path, self._new_deadline(), request)

    @stepping_aside()
    def read(self, method: str, path: str, **request: Any) -> Reply:
        """For calls that change nothing. Retries while the timeout leaves room."""
        deadline = self._new_deadline()
        for retries in range(READ_RETRIES_MAX):
            try:
                return self._call(method, path, deadline, request)
            except GatewayError as error:
                backoff = FIRST_BACKOFF_SECONDS * 2**retries * random.uniform(0.5, 1.5)
                pause = max(backoff, error.wait_seconds)
                if time.monotonic() + pause >= deadline:
                    raise
                time.sleep(pause)
        return self._call(method, path, deadline, request)

    def _new_deadline(self) -> float:
        return min(time.monotonic() + self._timeout_seconds, _deadline.get())

    def _call(self, method: str, path: str, deadline: float, request: Mapping[str, Any]) -> Reply:
        if not self._slots.acquire(timeout=SLOT_WAIT_SECONDS):
            raise NeverSent(f"Too many calls to {self._title} are already waiting.")
        began, outcome = time.monotonic(), "no answer"
        try:
            reply = self._exchange(method, path, deadline, request)
            outcome = str(reply.status)
            return reply
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise self._classify(error) from None
        finally:
            self._slots.release()
            took_ms = round((time.monotonic() - began) * 1000)
            log.info(
                "gateway call", gateway=self._title, method=method, outcome=outcome, ms=took_ms
            )

    def _exchange(
        self, method: str, path: str, deadline: float, request: Mapping[str, Any]
    ) -> Reply:
        seconds_left = deadline - time.monotonic()
        if seconds_left <= 0:
            raise NeverSent(f"No time was left to call {self._title}.")
        with self._session.request(
            method,
            self._base_url + path,
            timeout=(min(CONNECT_SECONDS_MAX, seconds_left), seconds_left),
            allow_redirects=False,
            stream=True,
            **request,
        ) as response:
            status = response.status_code
            answered = f"{self._title} answered HTTP {status}"
            if status == 429:
                raise NeverSent(f"{answered}.", wait_seconds=_retry_after(response))
            if status // 100 not in (2, 4) or status == 408:
                raise OutcomeUnknown(f"{answered}.", wait_seconds=_retry_after(response))
            content = self._read_body(response, deadline)
        try:
            return Reply(status, parse_json(content) if content else None)
        except ValueError:
            raise OutcomeUnknown(f"{answered} with something that is not JSON.") from None

    def _read_body(self, response: requests.Response, deadline: float) -> bytes:
        content = bytearray()
        # read1 returns whatever has come, so a reply that trickles in still meets the deadline.
        while chunk := response.raw.read1(64 * 1024, decode_content=True):
            content += chunk
            if len(content) > REPLY_BYTES_MAX or time.monotonic() > deadline:
                raise OutcomeUnknown(f"{self._title}'s reply was too large or too slow.")
        return bytes(content)

    def _classify(self, error: Exception) -> GatewayError:
        # The library's own message quotes the address, which can hold an account number.
        reason = getattr(error.args[0], "reason", None) if error.args else None
        if isinstance(reason, urllib3.exceptions.ConnectTimeoutError):  # Refused and DNS too.
            return NeverSent(f"{self._title} could not be reached.")
        return OutcomeUnknown(f"{self._title} did not answer ({type(error).__name__}).")


def _retry_after(response: requests.Response) -> float:
    value = response.headers.get("Retry-After", "")
    with suppress(ValueError, TypeError, OverflowError):
        if value.isdigit():
            return float(value)
        return max((parsedate_to_datetime(value) - clock.now()).total_seconds(), 0)
    return 0
