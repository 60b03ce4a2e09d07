"""Paystack counts every currency in hundredths, even XOF, which has no subunit."""

from app.core.currencies import notation_of
from app.core.money import AMOUNT_MINOR_MAX, format_money
from app.gateways.errors import NeverSent
from app.gateways.parsing import Fields

SUBUNITS_PER_MAJOR = 100


def to_subunits(amount_minor: int, currency: str) -> int:
    minor_per_major = notation_of(currency).minor_per_major
    subunits, rest = divmod(amount_minor * SUBUNITS_PER_MAJOR, minor_per_major)
    if rest:
        amount = format_money(amount_minor, currency)
        raise NeverSent(f"Paystack counts in hundredths, so it cannot be asked for {amount}.")
    return subunits


def read_amount(data: Fields, name: str, currency: str) -> int | None:
    """In our minor units. A fraction of one, which a fee in XOF could have, is dropped."""
    if (subunits := data.minor(name)) is None:
        return None
    amount_minor = subunits * notation_of(currency).minor_per_major // SUBUNITS_PER_MAJOR
    return amount_minor if amount_minor <= AMOUNT_MINOR_MAX else None
