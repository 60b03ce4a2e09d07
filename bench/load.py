"""Drives a server with wrk, and counts only the answers that are right."""

import hmac
import json
import secrets
import subprocess
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from urllib.parse import urlencode

from bench import gateway
from bench.processes import Server
from bench.sample import CREATORS, USUAL_DONATION, handle_of

CONNECTIONS = 16
SCRIPT = Path(__file__).with_name("load.lua")
_addresses = count(1)


@dataclass(frozen=True)
class Request:
    path: str
    headers: Mapping[str, str]
    body: str = ""

    def __str__(self) -> str:
        headers = {"Host": "127.0.0.1", **self.headers, "Content-Length": len(self.body)}
        lines = (f"{name}: {value}" for name, value in headers.items())
        first = f"{'POST' if self.body else 'GET'} {self.path} HTTP/1.1"
        return "\r\n".join((first, *lines, "", self.body))


@dataclass(frozen=True)
class Right:
    status: int
    words: str  # In the body, or in the Location or Content-Encoding header.


@dataclass(frozen=True)
class Rate:
    right: int
    wrong: int
    sent: int
    seconds: float
    p50_ms: float
    p99_ms: float

    @property
    def per_second(self) -> float:
        return self.right / self.seconds


def drive(
    server: Server, requests: Iterable[Request], right: Right, seconds: int, folder: Path
) -> Rate:
    """Sends the requests in order, and begins again if they run out."""
    file = folder / "requests"
    file.write_bytes("".join(f"{request}\0" for request in requests).encode())
    options = ["-t1", f"-c{CONNECTIONS}", f"-d{seconds}s", "--timeout", "30s", "-s", str(SCRIPT)]
    command = ["wrk", *options, server.url, "--", str(file), str(right.status), right.words]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return Rate(**json.loads(printed.splitlines()[-1]))


def floor_pages() -> Iterator[Request]:
    return (Request(f"/{creator_id}", {}) for creator_id in range(1, CREATORS + 1))


def pages(**headers: str) -> Iterator[Request]:
    spoken = {"Accept-Language": "en-NG,en;q=0.9", **headers}
    return (Request(f"/@{handle_of(number)}", spoken) for number in range(1, CREATORS + 1))


def checkout(creator_id: int) -> Request:
    number = next(_addresses)
    form = {
        "token": secrets.token_hex(16),
        "amount": USUAL_DONATION.amount_minor // 100,
        "name": "Sample Donor",
        "email": f"new-{number}@example.com",
        "message": "A sample message of thanks.",
    }
    headers = {
        "Content-Type": "application/x-www-form-urlencoded",
        "X-Forwarded-For": f"2001:db8:{number >> 16:x}:{number & 0xFFFF:x}::1",
    }
    return Request(f"/@{handle_of(creator_id)}/donate", headers, urlencode(form))


def webhook(reference: str, gateway_id: str) -> Request:
    data = {"reference": gateway_id, "status": "success", "metadata": {"reference": reference}}
    body = json.dumps({"event": "charge.success", "data": data})
    signature = hmac.new(gateway.SECRET_KEY.encode(), body.encode(), "sha512").hexdigest()
    headers = {"Content-Type": "application/json", "X-Paystack-Signature": signature}
    return Request("/webhooks/paystack", headers, body)
