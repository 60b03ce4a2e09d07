"""What the rest of Tipjar knows about gateways."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from pydantic import AfterValidator, IPvAnyNetwork, SecretStr

from app.core.environment import CommaSeparated, SettingsModel, WebAddress
from app.core.money import BPS_PER_WHOLE
from app.core.settings import Settings
from app.gateways.transport import Transport


@dataclass(frozen=True)
class Tariff:
    """The fee that a gateway is expected to take."""

    percent_bps: int = 0
    fixed_minor: int = 0
    fixed_from_minor: int = 0  # Smaller amounts pay no fixed part.
    cap_minor: int = 0  # 0 means no cap.

    def fee_minor(self, amount_minor: int) -> int:
        fee = -(-amount_minor * self.percent_bps // BPS_PER_WHOLE)  # Rounded up.
        if amount_minor >= self.fixed_from_minor:
            fee += self.fixed_minor
        return min(fee, self.cap_minor or fee)


@dataclass(frozen=True)
class Terms:
    """What a gateway accepts in one currency."""

    minimum_minor: int = 1
    step_minor: int = 1
    tariff: Tariff = Tariff()


@dataclass(frozen=True)
class Checkout:
    reference: str
    amount_minor: int
    currency: str
    description: str  # Ours, in ASCII. It holds nothing that a payer or a creator typed.
    expires_at: datetime
    payer_name: str  # A placeholder where the payer gave none, as is the email.
    payer_email: str
    return_url: str
    cancel_url: str
    webhook_url: str
    metadata: Mapping[str, Any]


@dataclass(frozen=True)
class Started:
    url: str  # Where to send the payer.
    checkout_id: str | None = None


@dataclass(frozen=True)
class RawSignal:
    """A request from a gateway, or from a browser that it sent back."""

    headers: Mapping[str, str]  # Names in lower case.
    query: Mapping[str, str]
    body: bytes
    reference: str | None  # Ours, where the address carries it.


class Topic(enum.StrEnum):
    """What a hint claims to be about."""

    PAYMENT = "payment"
    PAID = "paid"  # It can say nothing new about a charge that is already booked.
    REVERSAL = "reversal"
    TRANSFER = "transfer"  # Its reference is a withdrawal's.


@dataclass(frozen=True)
class Hint:
    """A reason to look at a payment. It proves nothing."""

    event: str
    reference: str | None = None
    gateway_id: str | None = None
    signed: bool = False
    topic: Topic = Topic.PAYMENT


@dataclass(frozen=True)
class KnownIds:
    reference: str
    checkout_id: str | None
    charge_ids: Sequence[str]
    hinted: bool  # Only these charges are asked about, so there is no need to search for others.
    with_reversals: bool  # Read refunds and disputes even where a charge shows no sign of any.


class ChargeStatus(enum.StrEnum):
    PENDING = "pending"
    PAID = "paid"
    FAILED = "failed"
    UNRECOGNISED = "unrecognised"


class RefundStatus(enum.StrEnum):
    SENDING = "sending"  # We asked for it, and have no answer yet.
    PENDING = "pending"
    FINISHED = "finished"
    FAILED = "failed"


@dataclass(frozen=True)
class RefundReport:
    gateway_id: str | None
    status: RefundStatus
    amount_minor: int
    reference: str | None = None  # Our refund's, where the gateway keeps it.
    dispute_id: str | None = None  # The dispute that is the same loss.


class DisputeStatus(enum.StrEnum):
    OPEN = "open"
    WON = "won"
    LOST = "lost"
    CLOSED = "closed"  # It ended with no ruling.


@dataclass(frozen=True)
class DisputeReport:
    gateway_id: str
    status: DisputeStatus
    amount_minor: int | None = None
    due_at: datetime | None = None


@dataclass(frozen=True)
class ChargeReport:
    """One attempt to pay, as the gateway tells it now. What it does not report is None."""

    gateway_id: str  # The id that a lookup takes.
    reference: str | None  # Ours; None when it is another application's, merchant's or mode's.
    status: ChargeStatus
    amount_minor: int | None = None
    currency: str | None = None
    fee_minor: int | None = None  # Only the part that we bear.
    secondary_id: str | None = None  # Another id that people may quote, such as the wallet's.
    channel: str | None = None
    message: str | None = None
    paid_at: datetime | None = None
    payable_until: datetime | None = None  # For a voucher or a transfer that is still pending.
    refunded_minor: int | None = None  # The gateway's own total.
    refunds: Sequence[RefundReport] | None = None
    disputes: Sequence[DisputeReport] | None = None
    customer_code: str | None = None
    authorization_code: str | None = field(default=None, repr=False)
    reply: Mapping[str, str] = field(default_factory=dict)  # Allowed fields only.

    @property
    def tells_of_reversals(self) -> bool:
        return (self.refunded_minor, self.refunds, self.disputes) != (None, None, None)


@dataclass(frozen=True)
class Report:
    charges: Sequence[ChargeReport] = ()
    not_found: Sequence[str] = ()  # Ids that the gateway says it does not know.


def _fits_a_header(secret: SecretStr) -> SecretStr:
    if not all("!" <= char <= "~" for char in secret.get_secret_value()):
        raise ValueError("has a space or a character that no key has; copy it again")
    return secret


Credential = Annotated[SecretStr, AfterValidator(_fits_a_header)]


class GatewaySettings(SettingsModel):
    """Read from `<GATEWAY>_<FIELD>`. Fields without a default are the credentials."""

    base_url: WebAddress | None = None
    webhook_ips: Annotated[tuple[IPvAnyNetwork, ...], CommaSeparated] = ()


S = TypeVar("S", bound=GatewaySettings)


class Gateway(ABC, Generic[S]):
    name: ClassVar[str]
    title: ClassVar[str]
    label: ClassVar[str]  # As payers know it.
    settings_model: ClassVar[type[GatewaySettings]]
    default_base_url: ClassVar[str]
    terms: ClassVar[Mapping[str, Terms]]
    pending_hours: ClassVar[int] = 0  # How long it says a started payment can still be paid.
    reusable_checkout: ClassVar[bool] = False  # Its page takes another try after a failed one.
    assumptions: ClassVar[tuple[str, ...]]  # What its documents leave open, and how we read it.

    def __init__(self, settings: S, site: Settings) -> None:
        self.settings = settings
        self.site = site
        self.base_url = settings.base_url or self.default_base_url
        self.http = Transport(self.title, self.base_url, site.gateway_timeout, self.headers())

    @property
    def currencies(self) -> Sequence[str]:
        return tuple(self.terms)

    @abstractmethod
    def check_mode(self) -> None:
        """Raises SetupError if the settings recognisably belong to the other mode."""

    @abstractmethod
    def headers(self) -> Mapping[str, str]:
        """Sent with every call."""

    @abstractmethod
    def start(self, checkout: Checkout) -> Started: ...

    @abstractmethod
    def read_signal(self, raw: RawSignal) -> Sequence[Hint]:
        """Checks a webhook's signature on the raw bytes before parsing them. Does no I/O."""

    def read_return(self, raw: RawSignal) -> Hint:
        return Hint("return", raw.reference)

    def reference_of(self, gateway_id: str) -> str | None:
        """Asks which payment of ours a charge is for, where a webhook does not say."""
        return None

    @abstractmethod
    def lookup(self, known: KnownIds) -> Report:
        """Asks the gateway. The Report is empty if the ids give it nothing to ask with."""


AnyGateway = Gateway[Any]
