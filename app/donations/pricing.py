"""What a donor asks for, and what that costs by each gateway."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from typing import NamedTuple

from app.core.currencies import CURRENCIES
from app.core.errors import UserError
from app.core.money import format_money
from app.core.policy import MAX_DONATION, MIN_DONATION, Policy
from app.gateways.interface import AnyGateway
from app.payments.checkout import require_payable
from app.payments.context import Context
from app.payments.fees import FeeTerms


@dataclass(frozen=True)
class DonationRequest:
    amount_minor: int
    gateway: str | None
    name: str | None = None
    email: str | None = None
    message: str | None = None
    anonymous: bool = False
    hide_amount: bool = False
    monthly: bool = False  # The donor also agrees to have a card charged each month.
    cover_fees: bool = False
    language: str | None = None
    private_message: bool = False

    def identity(self) -> tuple[object, ...]:
        """For idempotency keys. Stored ones were made before a message could be private."""
        return astuple(self) if self.private_message else astuple(self)[:-1]


class Offer(NamedTuple):
    gateway: AnyGateway
    total_minor: int


def suggested_amounts(policy: Policy, currency: str, own_minor: Sequence[int] = ()) -> list[int]:
    least, most = policy[MIN_DONATION[currency]], policy[MAX_DONATION[currency]]
    wanted_minor = own_minor or CURRENCIES[currency].suggested_minor
    return sorted({min(max(amount_minor, least), most) for amount_minor in wanted_minor})


def covering(policy: Policy, gateway: AnyGateway, currency: str, chosen_minor: int) -> int:
    """What a donor pays so that the creator can expect the whole donation."""
    most, step_minor = policy[MAX_DONATION[currency]], gateway.currency_support[currency].step_minor
    terms = FeeTerms.current(policy, gateway.name, currency)
    if not (gross_minor := terms.gross_for(chosen_minor, step_minor, most)):
        raise UserError(
            "With the fees this would be more than the largest donation, %(most)s.",
            field="amount",
            most=format_money(most, currency),
        )
    return gross_minor


def total_for(policy: Policy, gateway: AnyGateway, currency: str, donation: DonationRequest) -> int:
    """What an attempt by this gateway costs. It is rounded up if the gateway takes no change."""
    if donation.cover_fees:
        return covering(policy, gateway, currency, donation.amount_minor)
    step_minor = gateway.currency_support[currency].step_minor
    return -(-donation.amount_minor // step_minor) * step_minor


def quote(
    policy: Policy, gateway: AnyGateway, currency: str, chosen_minor: int, *, cover_fees: bool
) -> int:
    """What the donation form's button states. It refuses what the checkout would refuse."""
    require_within_limits(policy, chosen_minor, currency)
    total_minor = covering(policy, gateway, currency, chosen_minor) if cover_fees else chosen_minor
    require_payable(gateway, total_minor, currency)
    return total_minor


def offers_for(
    policy: Policy, context: Context, currency: str, donation: DonationRequest
) -> list[Offer]:
    """The ways in which a donation that is already chosen can be paid."""
    offers = []
    for gateway in context.gateways_for(policy, currency):
        with suppress(UserError):
            require_within_limits(policy, donation.amount_minor, currency)
            total_minor = total_for(policy, gateway, currency, donation)
            require_payable(gateway, total_minor, currency)
            offers.append(Offer(gateway, total_minor))
    return offers


def require_within_limits(
    policy: Policy, amount_minor: int, currency: str, field: str = "amount"
) -> None:
    least, most = policy[MIN_DONATION[currency]], policy[MAX_DONATION[currency]]
    if amount_minor < least:
        raise UserError(
            "The smallest donation is %(least)s.", field=field, least=format_money(least, currency)
        )
    if amount_minor > most:
        raise UserError(
            "The largest donation is %(most)s.", field=field, most=format_money(most, currency)
        )
