"""The currencies that creators can choose, each as one record.

To add one, write its record here and list it in the `currency_support` of a gateway that takes it.
"""

from dataclasses import dataclass
from typing import Literal

from babel.numbers import get_decimal_symbol

from app.core.i18n import ENGLISH, translatable


@dataclass(frozen=True, kw_only=True)
class Notation:
    """How a currency's amounts are counted and written."""

    code: str
    exponent: Literal[0, 2, 3]  # Its decimals. Stored amounts depend on it, so it never changes.
    prefix: str
    locale: str  # Whose number format the country uses.
    grouping_mark: str
    spellings: tuple[str, ...]  # In lower case, as typed before or after an amount.

    @property
    def minor_per_major(self) -> int:
        return int(10**self.exponent)

    @property
    def decimal_mark(self) -> str:
        return get_decimal_symbol(self.locale)

    @property
    def decimals_look_grouped(self) -> bool:
        """With three decimals, 1.500 is a sound amount whichever way its mark is read."""
        return self.exponent == 3


@dataclass(frozen=True, kw_only=True)
class Currency(Notation):
    name: str
    # What a new site in this currency starts with.
    country: str
    timezone: str
    language: str = ENGLISH
    suggested_minor: tuple[int, int, int]  # For a creator who has chosen no amounts.
    # The defaults of the policy keys with these names.
    min_donation_minor: int
    max_donation_minor: int
    large_donation_minor: int
    min_withdrawal_minor: int
    subscription_price_minor: int


CURRENCIES = {
    currency.code: currency
    for currency in (
        Currency(
            code="BDT",
            name=translatable("Bangladeshi taka"),
            country="Bangladesh",
            timezone="Asia/Dhaka",
            language="bn",
            exponent=2,
            prefix="৳",
            locale="en_IN",
            grouping_mark=",",
            spellings=("৳", "tk", "taka", "টাকা"),
            suggested_minor=(100_00, 300_00, 500_00),
            min_donation_minor=10_00,
            max_donation_minor=500_000_00,
            large_donation_minor=25_000_00,
            min_withdrawal_minor=100_00,
            subscription_price_minor=100_00,
        ),
        Currency(
            code="PKR",
            name=translatable("Pakistani rupee"),
            country="Pakistan",
            timezone="Asia/Karachi",
            language="ur",
            exponent=2,
            prefix="Rs\xa0",
            locale="en_PK",
            grouping_mark=",",
            spellings=("rs", "₨", "rupee", "rupees", "روپے", "روپیہ"),
            suggested_minor=(250_00, 500_00, 1_000_00),
            min_donation_minor=50_00,
            max_donation_minor=1_000_000_00,
            large_donation_minor=50_000_00,
            min_withdrawal_minor=500_00,
            subscription_price_minor=250_00,
        ),
        Currency(
            code="NGN",
            name=translatable("Nigerian naira"),
            country="Nigeria",
            timezone="Africa/Lagos",
            exponent=2,
            prefix="₦",
            locale="en_NG",
            grouping_mark=",",
            spellings=("₦", "n", "naira"),
            suggested_minor=(1_000_00, 2_500_00, 5_000_00),
            min_donation_minor=100_00,
            max_donation_minor=5_000_000_00,
            large_donation_minor=500_000_00,
            min_withdrawal_minor=1_000_00,
            subscription_price_minor=1_200_00,
        ),
        Currency(
            code="BRL",
            name=translatable("Brazilian real"),
            country="Brazil",
            timezone="America/Sao_Paulo",
            language="pt_BR",
            exponent=2,
            prefix="R$\xa0",
            locale="pt_BR",
            grouping_mark=".",
            spellings=("r$", "real", "reais"),
            suggested_minor=(10_00, 25_00, 50_00),
            min_donation_minor=1_00,
            max_donation_minor=20_000_00,
            large_donation_minor=2_000_00,
            min_withdrawal_minor=10_00,
            subscription_price_minor=5_00,
        ),
        Currency(
            code="GHS",
            name=translatable("Ghanaian cedi"),
            country="Ghana",
            timezone="Africa/Accra",
            exponent=2,
            prefix="GH₵",
            locale="en_GH",
            grouping_mark=",",
            spellings=("gh₵", "₵", "gh¢", "ghc", "cedi", "cedis"),
            suggested_minor=(10_00, 25_00, 50_00),
            min_donation_minor=1_00,
            max_donation_minor=40_000_00,
            large_donation_minor=4_000_00,
            min_withdrawal_minor=10_00,
            subscription_price_minor=10_00,
        ),
        Currency(
            code="KES",
            name=translatable("Kenyan shilling"),
            country="Kenya",
            timezone="Africa/Nairobi",
            exponent=2,
            prefix="KSh\xa0",
            locale="en_KE",
            grouping_mark=",",
            spellings=("ksh", "kshs", "sh", "shillings"),
            suggested_minor=(100_00, 250_00, 500_00),
            min_donation_minor=10_00,
            max_donation_minor=500_000_00,
            large_donation_minor=50_000_00,
            min_withdrawal_minor=100_00,
            subscription_price_minor=100_00,
        ),
        Currency(
            code="ZAR",
            name=translatable("South African rand"),
            country="South Africa",
            timezone="Africa/Johannesburg",
            exponent=2,
            prefix="R",
            locale="en_ZA",
            grouping_mark=" ",
            spellings=("r", "rand"),
            suggested_minor=(25_00, 50_00, 100_00),
            min_donation_minor=2_00,
            max_donation_minor=60_000_00,
            large_donation_minor=6_000_00,
            min_withdrawal_minor=20_00,
            subscription_price_minor=15_00,
        ),
    )
}


def notation_of(code: str) -> Notation:
    """A payer can be charged, and so refunded, in a currency that we do not offer.

    Such amounts are stored in hundredths, whatever decimals the currency really has.
    """
    return CURRENCIES.get(code) or Notation(
        code=code, exponent=2, prefix=f"{code}\xa0", locale="en", grouping_mark=",", spellings=()
    )
