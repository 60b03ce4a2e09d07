"""What every gateway's simulator shares, and how it sends webhooks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, ClassVar
from urllib.parse import urlencode, urljoin

import requests
from flask import Blueprint, Response

from app.sandbox.faults import too_many_requests
from app.sandbox.state import (
    Attempt,
    Order,
    Outcome,
    SandboxDispute,
    SandboxRefund,
    SandboxTransfer,
    State,
)

DELIVERY_SECONDS_MAX = 10


@dataclass(frozen=True)
class Webhook:
    url: str
    body: bytes
    headers: dict[str, str]
    method: str = "POST"

    def deliver(self) -> requests.Response:
        with requests.Session() as session:
            session.trust_env = False
            return session.request(
                self.method,
                self.url,
                data=self.body,
                headers=self.headers,
                timeout=DELIVERY_SECONDS_MAX,
                allow_redirects=False,
            )


def send(webhook: Webhook | None) -> None:
    if webhook:
        with suppress(requests.RequestException):  # Then it is lost, as real ones can be.
            webhook.deliver()


class Simulator(ABC):
    """One gateway: its API under `/<name>`, and what it sends to the merchant."""

    name: ClassVar[str]
    title: ClassVar[str]
    methods: ClassVar[tuple[str, ...]] = ()  # For the payer to choose from.
    reverses: ClassVar[bool] = False  # It has refunds and disputes.
    signs_webhooks: ClassVar[bool] = False
    has_cancel_link: ClassVar[bool] = False

    def __init__(self, state: State, sandbox_url: str) -> None:
        self.state = state
        self.sandbox_url = sandbox_url
        self.base_url = f"{sandbox_url}/{self.name}"

    @abstractmethod
    def settings(self) -> dict[str, str]:
        """The variables that point Tipjar at this simulator."""

    @abstractmethod
    def add_routes(self, api: Blueprint) -> None: ...

    @abstractmethod
    def return_url(self, order: Order, attempt: Attempt | None) -> str:
        """Where the payer is sent after an attempt, or after leaving without one."""

    def return_form(self, order: Order, attempt: Attempt | None) -> dict[str, str] | None:
        """What their browser posts there, if it is not simply redirected."""
        return None

    @abstractmethod
    def webhook(self, order: Order, attempt: Attempt) -> Webhook | None:
        """What the gateway sends about the attempt as it now stands, if anything."""

    def refund_webhook(
        self, order: Order, attempt: Attempt, refund: SandboxRefund
    ) -> Webhook | None:
        return self.webhook(order, attempt)

    def dispute_webhook(
        self, order: Order, attempt: Attempt, dispute: SandboxDispute
    ) -> Webhook | None:
        return self.webhook(order, attempt)

    def transfer_webhook(self, transfer: SandboxTransfer) -> Webhook | None:
        return None

    def too_many_requests(self, wait_seconds: int) -> Response:
        return too_many_requests(wait_seconds)

    def fee_minor(self, amount_minor: int, currency: str) -> int:
        return 0

    def decimals(self, currency: str) -> int:
        """Of the unit in which this simulator keeps amounts."""
        return 2

    def major(self, amount_minor: int, currency: str) -> Decimal:
        return Decimal(amount_minor).scaleb(-self.decimals(currency))

    def open(self, **fields: Any) -> Order:
        order = Order(gateway=self.name, **fields)
        self.state.orders[order.token] = order
        return order

    def page_url(self, order: Order) -> str:
        return f"{self.sandbox_url}/pay/{order.token}"

    def orders(self) -> list[Order]:
        return [order for order in list(self.state.orders.values()) if order.gateway == self.name]

    def order_named(self, merchant_reference: object) -> Order | None:
        return next((o for o in self.orders() if o.merchant_reference == merchant_reference), None)

    def attempts(self) -> Iterator[tuple[Order, Attempt]]:
        return ((order, attempt) for order in self.orders() for attempt in order.attempts)

    def attempt(self, order: Order, outcome: Outcome, **changes: Any) -> Attempt:
        """The payer tries to pay. If their last try is still pending, this is how it ends."""
        money: dict[str, Any] = {"amount_minor": order.amount_minor, "currency": order.currency}
        money |= changes
        fee_minor = self.fee_minor(money["amount_minor"], money["currency"])
        attempt = Attempt(outcome=outcome, **{"fee_minor": fee_minor, **money})
        if order.attempts and order.attempts[-1].outcome == Outcome.PENDING:
            attempt.id, attempt.method = order.attempts[-1].id, order.attempts[-1].method
            order.attempts[-1] = attempt
        else:
            order.attempts.append(attempt)
        return attempt

    def dashboard_webhook_url(self, merchant_url: str) -> str:
        """Stands in for the address that a merchant would type into the gateway's dashboard."""
        return urljoin(merchant_url, f"/webhooks/{self.name}")


def with_query(url: str, parameters: dict[str, Any]) -> str:
    return f"{url}{'&' if '?' in url else '?'}{urlencode(parameters)}"
