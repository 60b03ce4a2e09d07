"""What the simulated gateways remember."""

import enum
import secrets
from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel, Field


def new_id() -> int:
    """Beyond 32 bits, as real ones are."""
    return 10**10 + secrets.randbelow(9 * 10**10)


def now() -> datetime:
    return datetime.now(UTC)


class Outcome(enum.StrEnum):
    PAID = "paid"
    DECLINED = "declined"
    PENDING = "pending"


class Attempt(BaseModel):
    """One try at paying an order."""

    id: int = Field(default_factory=new_id)
    outcome: Outcome
    amount_minor: int
    currency: str
    fee_minor: int
    at: datetime = Field(default_factory=now)
    overrides: dict[str, Any] = {}  # Replace fields of the gateway's reply, to play an odd case.


class Order(BaseModel):
    """A checkout that a merchant has opened."""

    gateway: str
    token: str = Field(default_factory=lambda: secrets.token_hex(16))
    id: int = Field(default_factory=new_id)
    merchant_reference: str | None
    amount_minor: int
    currency: str
    request: dict[str, Any]  # As the merchant sent it.
    at: datetime = Field(default_factory=now)
    attempts: list[Attempt] = []

    @property
    def paid(self) -> bool:
        return any(attempt.outcome == Outcome.PAID for attempt in self.attempts)


class State(BaseModel):
    orders: dict[str, Order] = {}  # By token.
