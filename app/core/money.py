"""Currencies, and amounts as integers in minor units. Floats never touch an amount."""

from dataclasses import dataclass
from decimal import Decimal

from babel.numbers import format_decimal

from app.core.i18n import translatable

MINOR_PER_MAJOR = 100  # True of every currency below, and of how our gateways count the rest.
AMOUNT_MINOR_MAX = 10**15  # Sums of amounts this large still fit 64 bits.
BPS_PER_WHOLE = 10_000


@dataclass(frozen=True)
class Currency:
    code: str
    name: str
    prefix: str
    locale: str  # Whose number format the country uses.
    grouping_mark: str
    spellings: tuple[str, ...]  # In lower case, as typed before or after an amount.


CURRENCIES = {
    currency.code: currency
    for currency in (
        Currency(
            "BDT", translatable("Bangladeshi taka"), "৳", "en_IN", ",", ("৳", "tk", "taka", "টাকা")
        ),
        Currency(
            "PKR",
            translatable("Pakistani rupee"),
            "Rs\xa0",
            "en_PK",
            ",",
            ("rs", "₨", "rupee", "rupees", "روپے", "روپیہ"),
        ),
        Currency("NGN", translatable("Nigerian naira"), "₦", "en_NG", ",", ("₦", "n", "naira")),
        Currency(
            "BRL", translatable("Brazilian real"), "R$\xa0", "pt_BR", ".", ("r$", "real", "reais")
        ),
        Currency(
            "GHS",
            translatable("Ghanaian cedi"),
            "GH₵",
            "en_GH",
            ",",
            ("gh₵", "₵", "gh¢", "ghc", "cedi", "cedis"),
        ),
        Currency(
            "KES",
            translatable("Kenyan shilling"),
            "KSh\xa0",
            "en_KE",
            ",",
            ("ksh", "kshs", "sh", "shillings"),
        ),
        Currency("ZAR", translatable("South African rand"), "R", "en_ZA", " ", ("r", "rand")),
    )
}


def to_major(amount_minor: int) -> Decimal:
    return Decimal(amount_minor).scaleb(-2)


def plain_amount(amount_minor: int) -> str:
    """`500` or `500.50`: reads back as the same amount in every currency."""
    return str(to_major(amount_minor)).removesuffix(".00")


def currency_of(code: str) -> Currency:
    """A payer can be charged, and so refunded, in a currency that we do not offer."""
    return CURRENCIES.get(code) or Currency(code, code, f"{code}\xa0", "en", ",", ())


def format_money(amount_minor: int, code: str, *, exact: bool = False) -> str:
    """Money as its country writes it. A whole amount has no decimals unless `exact`."""
    currency = currency_of(code)
    pattern = "#,##,##0" if currency.locale == "en_IN" else "#,##0"
    if exact or amount_minor % MINOR_PER_MAJOR:
        pattern += ".00"
    number = format_decimal(to_major(abs(amount_minor)), pattern, locale=currency.locale)
    return f"{'−' if amount_minor < 0 else ''}{currency.prefix}{number}"
