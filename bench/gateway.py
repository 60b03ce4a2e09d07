"""Stands in for Paystack, which answers at once, and RupantorPay, which takes ten seconds.

The sandbox keeps state and pages, and would use the cores that are being measured. This keeps
nothing: a transaction's id says whether it is paid, and the seeded ones are worked out again.
"""

import asyncio
import json
import sys
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from functools import partial
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from bench.sample import PAID_PREFIX, USUAL_GIFT, Gift, Sample

SECRET_KEY = "sk_test_sample"
STUCK_SECONDS = 10
PAY_PAGE = "https://pay.example.com"


async def answer(sample: Sample, target: str, body: bytes) -> Mapping[str, Any]:
    address = urlsplit(target)
    if address.path == "/payment/checkout":
        await asyncio.sleep(STUCK_SECONDS)
        return {"status": True, "payment_url": PAY_PAGE}
    if address.path == "/transaction/initialize":
        reference = json.loads(body)["metadata"]["reference"]
        data = {"authorization_url": PAY_PAGE, "reference": f"unpaid-{reference}"}
        return {"status": True, "data": data}
    if address.path == "/transaction":
        return {"status": True, "data": _listed(sample, dict(parse_qsl(address.query)))}
    gateway_id = address.path.rpartition("/")[2]
    status = "success" if gateway_id.startswith(PAID_PREFIX) else "abandoned"
    return {"status": True, "data": _transaction(gateway_id, status, USUAL_GIFT)}


def _listed(sample: Sample, asked: Mapping[str, str]) -> list[dict[str, Any]]:
    numbers = sample.numbers_since(datetime.fromisoformat(asked["from"]))
    size, page = int(asked["perPage"]), int(asked["page"])
    return [
        _transaction(each.gateway_id, "success" if each.paid else "abandoned", each.gift)
        | {"paid_at": each.at.isoformat()}
        for each in map(sample.payment, numbers[(page - 1) * size : page * size])
    ]


def _transaction(gateway_id: str, status: str, gift: Gift) -> dict[str, Any]:
    money = {"amount": gift.amount_minor, "fees": gift.fee_minor, "currency": "NGN"}
    return {"reference": gateway_id, "status": status, "channel": "card", **money}


async def converse(
    sample: Sample, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
) -> None:
    with suppress(asyncio.IncompleteReadError, ConnectionError):
        while head := (await reader.readuntil(b"\r\n\r\n")).decode():
            length = head.lower().partition("content-length:")[2].partition("\r")[0]
            body = await reader.readexactly(int(length or 0))
            reply = json.dumps(await answer(sample, head.split()[1], body)).encode()
            writer.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%b" % (len(reply), reply))
    writer.close()


async def serve(port: str, payments: str, end: str) -> None:
    sample = Sample(int(payments), datetime.fromisoformat(end))
    server = await asyncio.start_server(partial(converse, sample), "127.0.0.1", int(port))
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(serve(*sys.argv[1:]))
