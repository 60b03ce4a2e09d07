"""Paystack's envelope. Its `status` is about the call, never about the payment."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from app.gateways.errors import GatewayRejected, OutcomeUnknown
from app.gateways.parsing import Fields
from app.gateways.transport import GatewayResponse, Transport

PAGE_SIZE = 100
PAGES_MAX = 100_000
DATE_FILTER_SLACK = timedelta(days=1)  # Paystack does not say how it reads the end of a period.


def accepted(reply: GatewayResponse) -> Fields:
    """The reply's data."""
    status = reply.fields.raw.get("status")
    if status is True and reply.ok:
        return reply.fields.object("data")
    if status is False:
        raise GatewayRejected(f"Paystack refused: {reply.fields.text('message')}")
    raise OutcomeUnknown("Paystack's reply could not be understood.")


def is_not_found(reply: GatewayResponse) -> bool:
    """404 in the specification, but 400 in practice, which a bad key can also get."""
    said = f"{reply.fields.text('code')} {reply.fields.text('message')}".lower().replace("_", " ")
    refused = reply.fields.raw.get("status") is False
    return refused and (reply.status == 404 or (reply.status == 400 and "not found" in said))


def between(since: datetime, until: datetime) -> dict[str, str]:
    """A list's date filter."""
    ends = {"from": since, "to": until}
    return {name: f"{time.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000Z" for name, time in ends.items()}


def listed(http: Transport, path: str, **filters: object) -> Iterator[Fields]:
    """Every row of a list, through all its pages."""
    for page in range(1, PAGES_MAX + 1):
        reply = http.read("GET", path, params={**filters, "perPage": PAGE_SIZE, "page": page})
        if is_not_found(reply) and "transaction" in filters:
            return
        accepted(reply)
        rows = reply.fields.rows("data")
        yield from rows
        pages = reply.fields.object("meta").minor("pageCount")
        if not rows or (page >= pages if pages else len(rows) < PAGE_SIZE):
            return
    raise OutcomeUnknown("Paystack's list does not end.")
