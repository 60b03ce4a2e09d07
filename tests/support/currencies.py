"""Sample currencies with no decimals and with three. Tipjar offers none of them.

They borrow real codes, so that the sandbox knows their decimals without being told by us. All else
is made up, including which gateway takes them.
"""

from dataclasses import replace

from app.core.currencies import CURRENCIES, Currency
from app.gateways.interface import CurrencySupport
from app.gateways.registry import GATEWAYS

FRANC = Currency(
    code="XOF",
    name="Sample franc",
    country="Sample country",
    timezone="UTC",
    exponent=0,
    prefix="F\xa0",
    locale="en",
    grouping_mark=",",
    spellings=("f",),
    suggested_minor=(500, 1000, 2500),
    min_donation_minor=100,
    max_donation_minor=1_000_000,
    large_donation_minor=100_000,
    min_withdrawal_minor=1000,
    subscription_price_minor=600,
)
DINAR = Currency(
    code="KWD",
    name="Sample dinar",
    country="Sample country",
    timezone="UTC",
    exponent=3,
    prefix="KD\xa0",
    locale="en",
    grouping_mark=",",
    spellings=("kd",),
    suggested_minor=(500, 1_250, 5_000),
    min_donation_minor=250,
    max_donation_minor=2000_000,
    large_donation_minor=200_000,
    min_withdrawal_minor=1_000,
    subscription_price_minor=750,
)
COMMA_DINAR = replace(
    DINAR, code="TND", prefix="DT\xa0", locale="de", grouping_mark=".", spellings=("dt",)
)
SAMPLES = (FRANC, DINAR, COMMA_DINAR)


def add_currency(monkeypatch, currency, *gateways):
    """The two entries that a contributor would write."""
    monkeypatch.setitem(CURRENCIES, currency.code, currency)
    for name in gateways:
        monkeypatch.setitem(GATEWAYS[name].currency_support, currency.code, CurrencySupport())
