"""What only some gateways can do. Callers ask `isinstance(gateway, Refunds)`, never its name."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from app.gateways.interface import RefundReport


@dataclass(frozen=True)
class RefundOrder:
    reference: str  # The refund's own.
    charge_id: str
    channel: str | None
    amount_minor: int
    currency: str


class Refunds(ABC):
    def can_refund(self, channel: str | None) -> bool:
        return True

    @abstractmethod
    def refund(self, order: RefundOrder) -> RefundReport: ...


@dataclass(frozen=True)
class TransferOrder:
    reference: str
    amount_minor: int
    currency: str
    account: str
    bank_code: str
    account_name: str


class TransferStatus(enum.StrEnum):
    PENDING = "pending"
    NEEDS_OTP = "needs_otp"
    SENT = "sent"
    FAILED = "failed"
    REVERSED = "reversed"


@dataclass(frozen=True)
class TransferReport:
    gateway_id: str
    status: TransferStatus
    amount_minor: int | None
    currency: str | None
    fee_minor: int | None


class Transfers(ABC):
    """Pays into bank accounts. The gateway must refuse a reference that it has seen before."""

    @property
    @abstractmethod
    def transfer_currencies(self) -> Sequence[str]: ...

    @abstractmethod
    def banks(self, currency: str) -> Mapping[str, str]:
        """Names by code."""

    @abstractmethod
    def account_name(self, account: str, bank_code: str) -> str | None:
        """Whose it is, or None if the bank has no such account."""

    @abstractmethod
    def transfer(self, order: TransferOrder) -> TransferReport: ...

    @abstractmethod
    def find_transfer(self, reference: str) -> TransferReport | None: ...

    @abstractmethod
    def confirm_transfer(self, gateway_id: str, otp: str) -> None: ...

    @abstractmethod
    def resend_otp(self, gateway_id: str) -> None: ...
