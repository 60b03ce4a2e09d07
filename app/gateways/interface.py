"""What the rest of Tipjar knows about gateways."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from pydantic import AfterValidator, IPvAnyNetwork, SecretStr

from app.core.currencies import notation_of
from app.core.environment import CommaSeparated, SettingsModel, WebAddress, is_loopback
from app.core.errors import SetupError
from app.core.money import BPS_PER_WHOLE
from app.core.settings import Settings
from app.gateways.errors import OutcomeUnknown
from app.gateways.proof import Assumption, KeyCheck
from app.gateways.reports import LookupRequest, Report
from app.gateways.transport import Transport


@dataclass(frozen=True)
class FeeSchedule:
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
class CurrencySupport:
    """What a gateway accepts in one currency. Amounts are in our minor unit, not the gateway's."""

    minimum_minor: int = 1
    step_minor: int = 1
    fee_schedule: FeeSchedule = FeeSchedule()


@dataclass(frozen=True)
class CheckoutRequest:
    reference: str
    amount_minor: int
    currency: str
    description: str  # Ours, in ASCII. It holds nothing that a payer or a creator typed.
    created_at: datetime
    expires_at: datetime
    payer_name: str  # A placeholder where the payer gave none, as is the email.
    payer_email: str
    return_url: str
    cancel_url: str
    webhook_url: str
    metadata: Mapping[str, Any]


@dataclass(frozen=True)
class GatewaySession:
    """What is stored of a checkout."""

    url: str | None = None
    checkout_id: str | None = None


@dataclass(frozen=True)
class Redirect:
    url: str = field(repr=False)


@dataclass(frozen=True)
class PostForm:
    """For the payer's browser to send."""

    url: str
    fields: Mapping[str, str] = field(repr=False)


Handoff = Redirect | PostForm


@dataclass(frozen=True)
class IncomingRequest:
    """A request from a gateway, or from a browser that it sent back."""

    headers: Mapping[str, str]  # Names in lower case.
    query: Mapping[str, str]
    body: bytes
    reference: str | None  # Ours, where the address carries it.
    form: Mapping[str, str] = field(default_factory=dict)


class Topic(enum.StrEnum):
    """What a hint claims to be about."""

    PAYMENT = "payment"
    PAID = "paid"  # It can say nothing new about a charge that is already booked.
    # These two end a payment that its lookup leaves pending. They move no money.
    CANCELLED = "cancelled"
    DECLINED = "declined"
    REVERSAL = "reversal"
    NOTICE = "notice"  # Kept for the record. It may name no payment at all.
    TRANSFER = "transfer"  # Its reference is a withdrawal's.
    # These two are our own, and no gateway sends them.
    POLL = "poll"  # A payment's next look is due.
    LISTING = "listing"  # The gateway's list of reversals is to be read.


@dataclass(frozen=True)
class Hint:
    """A reason to look at a payment. It proves nothing."""

    event: str
    reference: str | None = None
    gateway_id: str | None = None
    signed: bool = False
    topic: Topic = Topic.PAYMENT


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
    # What its dashboard calls the id that a lookup takes. None if it is asked by our reference.
    id_name: ClassVar[str | None] = "transaction id"
    settings_model: ClassVar[type[GatewaySettings]]
    default_base_url: ClassVar[str]
    test_base_url: ClassVar[str | None] = None  # Where it has a separate host for tests.
    currency_support: ClassVar[Mapping[str, CurrencySupport]]
    pending_hours: ClassVar[int] = 0  # How long it says a started payment can still be paid.
    reusable_checkout: ClassVar[bool] = False  # Its page takes another try after a failed one.
    webhook_addresses: ClassVar[tuple[str, ...]] = ()  # Where it says that webhooks come from.
    assumptions: ClassVar[tuple[Assumption, ...]]
    # What a saved trial keeps: a value stays only if its name and those of the objects around it
    # are all here. List what the adapter reads, but no key, token, card data or personal detail.
    plain_fields: ClassVar[frozenset[str]] = frozenset()

    def __init__(self, settings: S, site: Settings) -> None:
        self.settings = settings
        self.site = site
        self.base_url = (
            settings.base_url or (not site.live and self.test_base_url) or self.default_base_url
        )
        self.http = Transport(self.title, self.base_url, site.gateway_timeout, self.headers())

    @property
    def currencies(self) -> Sequence[str]:
        return tuple(self.currency_support)

    @property
    def labels(self) -> Sequence[str]:
        """The ways to pay that it offers. Each is translated by itself."""
        return (self.label,)

    @property
    def is_simulated(self) -> bool:
        """No real gateway is on this machine or without HTTPS, and live mode takes none that is."""
        is_remote = self.base_url.startswith("https:") and not is_loopback(self.base_url)
        return not self.site.live and not is_remote

    def counted_in(self, reported: str | None) -> str:
        """The currency by whose decimals a reply's amounts are read, even if it names none."""
        if reported:
            return reported
        if len({notation_of(code).exponent for code in self.currencies}) > 1:
            raise OutcomeUnknown(f"{self.title}'s reply has no currency.")
        return self.currencies[0]

    def addresses(self) -> Mapping[str, str]:
        """Where we and our payers reach it, by the setting that replaces each."""
        return {"base_url": self.base_url}

    def check_mode(self) -> None:
        """Raises SetupError if the settings recognisably belong to the other mode."""
        other = self.test_base_url if self.site.live else self.default_base_url
        if self.test_base_url and self.base_url == other:
            raise SetupError(
                f"{self.name.upper()}_BASE_URL is the host for the other mode, but TIPJAR_MODE "
                f"is {self.site.mode}. Unset it."
            )

    def headers(self) -> Mapping[str, str]:
        """Sent with every call."""
        return {}

    def check_keys(self) -> KeyCheck:
        """One authenticated read that changes nothing."""
        return KeyCheck(False, note=f"{self.title} has no call that tests a key.")

    def start(self, checkout: CheckoutRequest) -> GatewaySession:
        """Opens the checkout, where the gateway must hear of it before the payer comes."""
        return GatewaySession()

    def handoff(self, checkout: CheckoutRequest, started: GatewaySession) -> Handoff | None:
        """How the payer gets there. Called each time that they set out, and never stored."""
        return Redirect(started.url) if started.url else None

    def next_step(self, raw: IncomingRequest, checkout: CheckoutRequest) -> PostForm | None:
        """For a payer who is sent back to us only to be passed on."""
        return None

    @abstractmethod
    def parse_webhook(self, raw: IncomingRequest) -> Sequence[Hint]:
        """Checks a webhook's signature on the raw bytes before parsing them. Does no I/O."""

    def acknowledgement(self) -> Mapping[str, object]:
        """The JSON that answers a webhook."""
        return {"received": True}

    def parse_return(self, raw: IncomingRequest) -> Hint:
        return Hint("return", raw.reference)

    def reference_of(self, gateway_id: str) -> str | None:
        """Asks which payment of ours a charge is for, where a webhook does not say."""
        return None

    @abstractmethod
    def lookup(self, known: LookupRequest) -> Report:
        """Asks the gateway. The Report is empty if the ids give it nothing to ask with."""


AnyGateway = Gateway[Any]
