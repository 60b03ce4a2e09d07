"""Amounts, as integers in their currency's minor unit. Floats never touch an amount."""

from decimal import Decimal

from babel.numbers import format_decimal

from app.core.currencies import notation_of

AMOUNT_MINOR_MAX = 10**15  # Sums of amounts this large still fit 64 bits.
BPS_PER_WHOLE = 10_000


def to_major(amount_minor: int, code: str) -> Decimal:
    """With all of the currency's decimals: `500`, `500.00` or `500.000`."""
    return Decimal(amount_minor).scaleb(-notation_of(code).exponent)


def plain_amount(amount_minor: int, code: str) -> str:
    """`500` or `500.50`, as someone would type it. It reads back as the same amount."""
    notation = notation_of(code)
    whole, _, fraction = str(to_major(amount_minor, code)).partition(".")
    mark = notation.decimal_mark if notation.decimals_look_grouped else "."
    return f"{whole}{mark}{fraction}" if fraction.strip("0") else whole


def plain_percent(bps: int) -> str:
    return str(Decimal(bps) * 100 / BPS_PER_WHOLE)


def format_money(amount_minor: int, code: str, *, exact: bool = False) -> str:
    """Money as its country writes it.

    A whole amount has no decimals, unless `exact` or its thousands could be taken for them.
    """
    notation = notation_of(code)
    pattern = "#,##,##0" if notation.locale == "en_IN" else "#,##0"
    wants_decimals = exact or notation.decimals_look_grouped
    if notation.exponent and (wants_decimals or amount_minor % notation.minor_per_major):
        pattern += "." + "0" * notation.exponent
    number = format_decimal(to_major(abs(amount_minor), code), pattern, locale=notation.locale)
    return f"{'−' if amount_minor < 0 else ''}{notation.prefix}{number}"
