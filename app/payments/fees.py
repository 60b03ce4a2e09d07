"""How a charge divides between the creator, the operator and the gateway."""

from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

from app.core.currencies import CURRENCIES
from app.core.money import BPS_PER_WHOLE
from app.core.policy import (
    GATEWAY_FEE_PAYER,
    PLATFORM_FEE,
    Policy,
    PolicyKey,
    amount_key,
    general_keys,
    percent_key,
)
from app.gateways.interface import FeeSchedule
from app.gateways.registry import GATEWAYS, MANUAL_GATEWAYS


class Shares(NamedTuple):
    platform_minor: int
    net_minor: int


@dataclass(frozen=True)
class FeeTerms:
    """Frozen at checkout, so that a later change of policy never touches a payment under way."""

    platform_fee_bps: int
    creator_pays_gateway: bool
    tariff: FeeSchedule  # The gateway's. Stored under this name, so it cannot be renamed.

    @classmethod
    def current(cls, policy: Policy, gateway: str, currency: str) -> Self:
        schedule = FeeSchedule(
            *(policy[policy_key] for policy_key in schedule_keys(gateway, currency))
        )
        return cls(policy[PLATFORM_FEE], policy[GATEWAY_FEE_PAYER] == "creator", schedule)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        return cls(**{**stored, "tariff": FeeSchedule(**stored["tariff"])})

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def shares(self, gross_minor: int, gateway_fee_minor: int) -> Shares:
        platform_minor = gross_minor * self.platform_fee_bps // BPS_PER_WHOLE
        creators_cost_minor = gateway_fee_minor if self.creator_pays_gateway else 0
        return Shares(platform_minor, max(gross_minor - platform_minor - creators_cost_minor, 0))

    def gross_for(self, net_minor: int, step_minor: int, most_minor: int) -> int | None:
        """The smallest multiple of the step whose expected net reaches this, up to a limit.

        Net dips now and then as gross rises, so bisection could miss it. But the fees never fall:
        no answer can lie below the net plus the fees on an amount that was too small.
        """
        percent_bps = self.platform_fee_bps + self.tariff.percent_bps * self.creator_pays_gateway
        if percent_bps >= BPS_PER_WHOLE and not self.tariff.cap_minor:
            return None
        gross_minor, needed_minor = 0, net_minor
        while gross_minor < needed_minor:
            gross_minor = -(-needed_minor // step_minor) * step_minor
            if gross_minor > most_minor:
                return None
            gateway_minor = self.tariff.fee_minor(gross_minor) * self.creator_pays_gateway
            needed_minor = net_minor + self.shares(gross_minor, 0).platform_minor + gateway_minor
        return gross_minor


@dataclass(frozen=True)
class FeeExample:
    """How a typical donation would divide, if the gateway took the fee that is expected."""

    currency: str
    gross_minor: int
    gateway_minor: int
    shares: Shares

    @classmethod
    def of(cls, policy: Policy, gateway: str, currency: str) -> Self:
        terms = FeeTerms.current(policy, gateway, currency)
        gross_minor = CURRENCIES[currency].suggested_minor[-1]
        gateway_minor = terms.tariff.fee_minor(gross_minor)
        return cls(currency, gross_minor, gateway_minor, terms.shares(gross_minor, gateway_minor))

    @property
    def kept_minor(self) -> int:
        """The platform's fee, less what it bears of the gateway's."""
        return self.gross_minor - self.gateway_minor - self.shares.net_minor


def is_free_of_fees(policy: Policy, gateway: str, currency: str) -> bool:
    """Whether a donor has nothing to cover."""
    if gateway not in MANUAL_GATEWAYS:
        return False
    terms = FeeTerms.current(policy, gateway, currency)
    return not (terms.platform_fee_bps or terms.tariff.percent_bps or terms.tariff.fixed_minor)


def is_gateway_fee_known(policy: Policy, gateway: str, currency: str) -> bool:
    """Whether a net can be promised. A fee of 0 counts only if the operator has set it."""
    keys = schedule_keys(gateway, currency)[:2]  # The percentage and the fixed part.
    is_set = any(policy_key.default or policy_key.key in policy.stored for policy_key in keys)
    is_direct = gateway in MANUAL_GATEWAYS  # Nobody stands in between.
    return is_set or is_direct or policy[GATEWAY_FEE_PAYER] != "creator"


def schedule_keys(gateway: str, currency: str) -> list[PolicyKey[int]]:
    """In the order of FeeSchedule's fields. The defaults are the gateway's published rate."""
    published = GATEWAYS[gateway].currency_support[currency].fee_schedule
    scope = f"{gateway}.{currency}"
    return [
        percent_key(f"gateway_fee_percent.{gateway}", published.percent_bps),
        amount_key(f"gateway_fee_fixed.{scope}", currency, published.fixed_minor),
        amount_key(f"gateway_fee_fixed_from.{scope}", currency, published.fixed_from_minor),
        amount_key(f"gateway_fee_cap.{scope}", currency, published.cap_minor),
    ]


def policy_keys() -> dict[str, PolicyKey[Any]]:
    """Every rule of policy by its key: the general ones, then each gateway's expected fee."""
    keys = {policy_key.key: policy_key for policy_key in general_keys()}
    for name, gateway in GATEWAYS.items():
        for currency in gateway.currency_support:
            for policy_key in schedule_keys(name, currency):
                keys.setdefault(
                    policy_key.key, policy_key
                )  # The percentage shows its first currency's.
    return keys
