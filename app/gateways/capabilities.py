"""What only some gateways can do. Callers ask `isinstance(gateway, SupportsRefunds)`."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from app.gateways.interface import CheckoutRequest, Hint, IncomingRequest
from app.gateways.reports import ChargeReport, LookupRequest, RefundReport, Report


@dataclass(frozen=True)
class RefundRequest:
    reference: str  # The refund's own.
    charge_id: str
    channel: str | None
    amount_minor: int
    currency: str


class SupportsRefunds(ABC):
    def can_refund(self, channel: str | None) -> bool:
        return True

    @abstractmethod
    def refund(self, order: RefundRequest) -> RefundReport: ...


class SupportsCancelling(ABC):
    @abstractmethod
    def cancel(self, charge_id: str) -> None:
        """Withdraws a pending charge, so that its code or voucher can no longer be paid."""


@dataclass(frozen=True)
class TransferRequest:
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
    fee_minor: int | None  # All that it cost us, duties included.
    fee_is_estimate: bool = False


class SupportsTransfers(ABC):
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
    def transfer(self, order: TransferRequest) -> TransferReport: ...

    @abstractmethod
    def find_transfer(self, reference: str) -> TransferReport | None: ...

    @abstractmethod
    def confirm_transfer(self, gateway_id: str, otp: str) -> None: ...

    @abstractmethod
    def resend_otp(self, gateway_id: str) -> None: ...


class SupportsListing(ABC):
    @abstractmethod
    def list_charges(self, since: datetime, until: datetime) -> Iterator[ChargeReport]:
        """All pages of what was begun in that time, less what is plainly another application's.

        A row that cannot be read is given as `ChargeReport.unreadable`.
        """


class ReportsNonSales(ABC):
    """Its webhooks also tell of what is no sale, such as a deposit, and look the same."""

    @abstractmethod
    def is_no_sale(self, gateway_id: str) -> bool:
        """False for an id that the gateway does not know."""


class SupportsReversalListing(ABC):
    """Lists refunds and disputes by date, so that paid charges need not be asked about singly.

    A hint's event is the same until its reversal changes. A row that names no charge is logged and
    passed over. A GatewayError can follow good hints, and means that others may be missing.
    """

    @abstractmethod
    def list_reversals(self, since: datetime, until: datetime) -> Iterator[Hint]: ...


@dataclass(frozen=True)
class Account:
    """One that payers send money to."""

    kind: str  # As for payout methods.
    number: str
    bank: str | None = None  # Its name.


@dataclass(frozen=True)
class Instructions:
    accounts: Sequence[Account]  # The payer uses any one of them.
    account_name: str
    qr_payload: str | None
    code_has_reference: bool = False


class ManualGateway(ABC):
    """The payer sends money to an account, and only the bank's record shows that it came."""

    @abstractmethod
    def instructions(self, checkout: CheckoutRequest) -> Instructions: ...

    def parse_webhook(self, raw: IncomingRequest) -> Sequence[Hint]:
        return []

    def lookup(self, known: LookupRequest) -> Report:
        return Report()


class SupportsSavedCards(ABC):
    @abstractmethod
    def charge_saved(self, checkout: CheckoutRequest, authorization_code: str) -> None:
        """Our reference becomes the checkout's id. Only a lookup tells how it ended."""
