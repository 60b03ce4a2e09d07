"""What the simulated gateways remember."""

import enum
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from pydantic import BaseModel, Field


def new_id() -> int:
    """Beyond 32 bits, as real ones are."""
    return 10**10 + secrets.randbelow(9 * 10**10)


_clock: Callable[[], datetime] | None = None


def now() -> datetime:
    return _clock() if _clock else datetime.now(UTC)


@contextmanager
def time_from(clock: Callable[[], datetime]) -> Iterator[None]:
    """For the demo, whose history the gateways must date as the site does."""
    global _clock
    _clock = clock
    try:
        yield
    finally:
        _clock = None


class Outcome(enum.StrEnum):
    PAID = "paid"
    DECLINED = "declined"
    PENDING = "pending"


class Progress(enum.StrEnum):
    """Of a refund or a dispute."""

    OPEN = "open"
    DONE = "done"  # The payer has the money back.
    VOID = "void"  # The merchant keeps it.


class Reversal(BaseModel):
    id: int = Field(default_factory=new_id)
    amount_minor: int
    progress: Progress = Progress.OPEN
    at: datetime = Field(default_factory=now)
    progressed_at: datetime | None = None
    overrides: dict[str, Any] = {}  # As an attempt's.

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "progress" and value != self.progress:
            self.progressed_at = now()
        super().__setattr__(name, value)

    @property
    def changed_at(self) -> datetime:
        return self.progressed_at or self.at


class SandboxRefund(Reversal):
    note: str | None = None  # What the merchant sent along to know it by.
    dispute_id: int | None = None


class SandboxDispute(Reversal):
    @property
    def due_at(self) -> datetime:
        return self.at + timedelta(hours=16)


class Attempt(BaseModel):
    """One try at paying an order."""

    id: int = Field(default_factory=new_id)
    outcome: Outcome
    amount_minor: int
    currency: str
    fee_minor: int
    at: datetime = Field(default_factory=now)
    overrides: dict[str, Any] = {}  # Replace fields of the gateway's reply, to play an odd case.
    method: str | None = None
    refunds: list[SandboxRefund] = []
    disputes: list[SandboxDispute] = []

    @property
    def reversals(self) -> list[Reversal]:
        return [*self.refunds, *self.disputes]

    @property
    def changed_at(self) -> datetime:
        return max([self.at, *(each.changed_at for each in self.reversals)])

    @property
    def refunded_minor(self) -> int:
        return sum(each.amount_minor for each in self.refunds if each.progress == Progress.DONE)

    @property
    def refundable_minor(self) -> int:
        gone = sum(each.amount_minor for each in self.reversals if each.progress != Progress.VOID)
        return max(self.amount_minor - gone, 0) if self.outcome == Outcome.PAID else 0

    def refund(
        self, amount_minor: int, progress: Progress = Progress.DONE, **more: Any
    ) -> SandboxRefund:
        self.refunds.append(SandboxRefund(amount_minor=amount_minor, progress=progress, **more))
        return self.refunds[-1]

    def dispute(self, amount_minor: int | None = None) -> SandboxDispute:
        self.disputes.append(SandboxDispute(amount_minor=amount_minor or self.refundable_minor))
        return self.disputes[-1]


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


class SandboxTransfer(BaseModel):
    id: int = Field(default_factory=new_id)
    reference: str
    amount_minor: int
    recipient: str
    status: str
    at: datetime = Field(default_factory=now)

    @property
    def fee_minor(self) -> int:
        amount = self.amount_minor
        return 10_00 if amount <= 5_000_00 else 25_00 if amount <= 50_000_00 else 50_00

    @property
    def duty_minor(self) -> int:
        return 50_00 if self.amount_minor >= 10_000_00 else 0


TransferOutcome = Literal["success", "pending", "otp", "failed", "refused"]


class Switches(BaseModel):
    """What becomes of the refunds, transfers and charges that a merchant asks for."""

    refunds: Progress = Progress.DONE
    transfers: TransferOutcome = "success"
    saved_cards: Outcome = Outcome.PAID
    # What the gateways' documents leave open.
    fee_includes_duty: bool = False
    ledger_refused: bool = False
    chargeback_search_refused: bool = False


class State(BaseModel):
    orders: dict[str, Order] = {}  # By token.
    transfers: dict[str, SandboxTransfer] = {}  # By the merchant's reference.
    switches: Switches = Switches()
