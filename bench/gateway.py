"""Stands in for Paystack, RupantorPay, creators' endpoints and the mail server.

The sandbox keeps orders and pages, and would use the cores that are being measured. This keeps
little: a transaction's id says whether it is paid, and the seeded ones are worked out again.
"""

import asyncio
import json
import sys
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from http.client import HTTPConnection
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from bench.sample import PAID_PREFIX, UNPAID_PREFIX, USUAL_DONATION, Donation, Sample

SECRET_KEY = "sk_test_sample"
STUCK_SECONDS = 10  # For a RupantorPay checkout.
SLOW, SLOW_SECONDS = "/slow", 0.3  # For each call under this path. Others are answered at once.
SLOW_ENDPOINT, SLOW_ENDPOINT_SECONDS = "/endpoint/slow", 9
QUICK_ENDPOINT = "/endpoint/quick"
LOOKUP = "/transaction/verify/"
PAY_PAGE = "https://pay.example.com"
OK = b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b"


class StandIns:
    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.heard: list[str] = []
        self.paid: set[str] = set()
        self.paystack_is_up = asyncio.Event()
        self.paystack_is_up.set()

    async def converse(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            while head := (await reader.readuntil(b"\r\n\r\n")).decode():
                length = head.lower().partition("content-length:")[2].partition("\r")[0]
                body = await reader.readexactly(int(length or 0))
                reply = json.dumps(await self._answer(head.split()[1], body)).encode()
                writer.write(OK % (len(reply), reply))
        writer.close()

    async def _answer(self, target: str, body: bytes) -> object:
        address = urlsplit(target)
        path, asked = address.path.removeprefix(SLOW), dict(parse_qsl(address.query))
        if path.startswith("/control/"):
            return self._obey(path.removeprefix("/control/"), asked)
        self.heard.append(path)
        if address.path.startswith(SLOW):
            await asyncio.sleep(SLOW_SECONDS)
        if path.startswith("/endpoint/"):
            await asyncio.sleep(SLOW_ENDPOINT_SECONDS * (path == SLOW_ENDPOINT))
            return {}
        if path == "/payment/checkout":
            await asyncio.sleep(STUCK_SECONDS)
            return {"status": True, "payment_url": PAY_PAGE}
        if path == "/payment/verify-payment":
            return _paid_in_taka(json.loads(body)["transaction_id"])
        await self.paystack_is_up.wait()
        return {"status": True, "data": self._paystack(path, asked, body)}

    def _paystack(self, path: str, asked: Mapping[str, str], body: bytes) -> object:
        if path == "/transaction/initialize":
            reference = json.loads(body)["metadata"]["reference"]
            page = f"{PAY_PAGE}/{reference}"
            return {"authorization_url": page, "reference": UNPAID_PREFIX + reference}
        if path == "/transaction":
            return _listed(self.sample, asked)
        if path in ("/refund", "/dispute"):
            return []
        gateway_id = path.removeprefix(LOOKUP)
        paid = gateway_id.startswith(PAID_PREFIX) or gateway_id in self.paid
        found = _transaction(gateway_id, "success" if paid else "abandoned", USUAL_DONATION)
        return found | {"id": zlib.crc32(gateway_id.encode())}

    def _obey(self, order: str, asked: Mapping[str, str]) -> object:
        match order:
            case "pay":
                self.paid.add(asked["id"])
            case "hang":
                self.paystack_is_up.clear()
            case "recover":
                self.paystack_is_up.set()
            case "heard":
                heard, self.heard = self.heard, []
                return heard
        return None


@dataclass(frozen=True)
class Control:
    """The benchmark's handle on that process."""

    port: int

    def pay(self, gateway_id: str) -> None:
        self._order(f"pay?id={gateway_id}")

    @contextmanager
    def paystack_hanging(self) -> Iterator[None]:
        self._order("hang")
        try:
            yield
        finally:
            self._order("recover")

    def heard(self) -> list[str]:
        """The path of each call since this was last asked, in order."""
        return list(self._order("heard"))

    def _order(self, order: str) -> Any:
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=60)) as connection:
            connection.request("GET", f"/control/{order}")
            return json.load(connection.getresponse())


def _paid_in_taka(gateway_id: str) -> dict[str, Any]:
    return {
        "status": "COMPLETED",
        "transaction_id": gateway_id,
        "amount": str(USUAL_DONATION.amount_minor // 100),
        "currency": "BDT",
        "metadata": {"reference": gateway_id.removeprefix(PAID_PREFIX)},
    }


def _listed(sample: Sample, asked: Mapping[str, str]) -> list[dict[str, Any]]:
    numbers = sample.numbers_since(datetime.fromisoformat(asked["from"]))
    size, page = int(asked["perPage"]), int(asked["page"])
    return [
        _transaction(each.gateway_id, "success" if each.paid else "abandoned", each.donation)
        | {"paid_at": each.at.isoformat()}
        for each in map(sample.payment, numbers[(page - 1) * size : page * size])
    ]


def _transaction(gateway_id: str, status: str, donation: Donation) -> dict[str, Any]:
    money = {"amount": donation.amount_minor, "fees": donation.fee_minor, "currency": "NGN"}
    return {"reference": gateway_id, "status": status, "channel": "card", **money}


async def take_mail(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with suppress(asyncio.IncompleteReadError, ConnectionError):
        writer.write(b"220 Ready\r\n")
        while command := await reader.readline():
            if command.upper().startswith(b"DATA"):
                writer.write(b"354 Go on\r\n")
                await reader.readuntil(b"\r\n.\r\n")
            writer.write(b"250 OK\r\n")
    writer.close()


async def serve(port: str, mail_port: str, payments: str, end: str) -> None:
    stand_ins = StandIns(Sample(int(payments), datetime.fromisoformat(end)))
    await asyncio.start_server(take_mail, "127.0.0.1", int(mail_port))
    server = await asyncio.start_server(stand_ins.converse, "127.0.0.1", int(port))
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
