"""The amounts that a creator suggests: a small, a usual and a large one."""

from collections.abc import Sequence
from itertools import combinations
from math import log

from app.core.currencies import CURRENCIES
from app.core.errors import UserError
from app.core.money import format_money
from app.core.policy import Policy
from app.donations.pricing import require_within_limits, suggested_amounts
from app.pages.profile import Profile
from app.payments.context import Context

BOXES = range(3)
EMPTY = 0  # Stands for the currency's own amount in that box.


def suggested_on(policy: Policy, profile: Profile) -> list[int]:
    """What the page offers."""
    return offered(policy, profile.currency, own_amounts(profile.currency, profile.amounts))


def offered(policy: Policy, currency: str, own_minor: Sequence[int]) -> list[int]:
    """In rising order whichever box each is in, and equal ones only once."""
    pairs = zip(own_minor, defaults(policy, currency), strict=True)
    return suggested_amounts(policy, currency, [own or default for own, default in pairs])


def defaults(policy: Policy, currency: str) -> list[int]:
    """One for each box, even where the site's limits make two of them equal."""
    usual_minor = CURRENCIES[currency].suggested_minor
    return [suggested_amounts(policy, currency, [each])[0] for each in usual_minor]


def own_amounts(currency: str, stored: str | None) -> tuple[int, ...]:
    """One for each box. Earlier releases left the empty boxes out, so where there are fewer than
    three, each goes to the box whose default is nearest."""
    own_minor = [int(each) for each in (stored or "").split()]
    if len(own_minor) == len(BOXES):
        return tuple(own_minor)
    usual_minor = CURRENCIES[currency].suggested_minor
    placings = (
        dict(zip(boxes, own_minor, strict=True)) for boxes in combinations(BOXES, len(own_minor))
    )
    nearest = min(
        placings,
        key=lambda placed: sum(log(own / usual_minor[box]) ** 2 for box, own in placed.items()),
    )
    return tuple(nearest.get(box, EMPTY) for box in BOXES)


def as_stored(own_minor: Sequence[int]) -> str | None:
    return " ".join(map(str, own_minor)) if any(own_minor) else None


def require_accepted(policy: Policy, context: Context, currency: str, amount_minor: int) -> None:
    """Within the site's limits, and taken by at least one gateway if there is any."""
    require_within_limits(policy, amount_minor, currency)
    supports = [each.currency_support[currency] for each in context.gateways_for(policy, currency)]
    if not supports:
        return
    if not (steps := [each.step_minor for each in supports if amount_minor >= each.minimum_minor]):
        least = format_money(min(each.minimum_minor for each in supports), currency)
        raise UserError("No payment method here takes less than %(least)s.", least=least)
    if all(amount_minor % step_minor for step_minor in steps):
        raise UserError(
            "The payment methods here take whole amounts only, like %(example)s.",
            example=format_money(amount_minor + -amount_minor % min(steps), currency),
        )
