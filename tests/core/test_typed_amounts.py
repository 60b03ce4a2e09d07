import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.currencies import CURRENCIES
from app.core.errors import UserError
from app.core.money import AMOUNT_MINOR_MAX, format_money, plain_amount
from app.core.typed_amounts import parse_amount


@pytest.mark.parametrize(
    ("typed", "currency", "minor"),
    [
        ("৫০০", "BDT", 500_00),
        ("৳ 500", "BDT", 500_00),
        ("500 tk", "BDT", 500_00),
        ("৫০০ টাকা", "BDT", 500_00),
        ("1,00,000", "PKR", 100_000_00),
        ("Rs. 100,000/-", "PKR", 100_000_00),
        ("۱٬۵۰۰", "PKR", 1_500_00),
        ("75,00", "BRL", 75_00),
        ("R$ 1.000,50", "BRL", 1_000_50),
        ("1.000", "BRL", 1_000_00),
        ("1,024.10", "NGN", 102410),
        ("N2500", "NGN", 250000),
        ("\u200e 2\u202f500\xa0", "NGN", 250000),
        ("8.20", "NGN", 820),
        ("19.99", "BDT", 1999),
    ],
)
def test_amounts_are_read_as_people_type_them(typed, currency, minor):
    assert parse_amount(typed, currency) == minor


@pytest.mark.parametrize(
    ("typed", "cause"),
    [
        ("1.000", "Did you mean 1000 or 1.00"),
        ("10.555", "Did you mean 10555 or 10.55"),
        ("0", "more than zero"),
        ("-5", "negative"),
        ("1e3", "as a number"),
        ("NaN", "as a number"),
        ("$5", "in NGN"),
        ("5,00,0", "grouped"),
        ("1.2345", "two digits"),
        ("9" * 20, "too large"),
        ("9" * 5000, "too long"),
        (" ", "Enter an amount"),
    ],
)
def test_anything_else_gets_a_message_that_names_the_cause(typed, cause):
    with pytest.raises(UserError, match=cause):
        parse_amount(typed, "NGN")


@given(st.integers(1, AMOUNT_MINOR_MAX), st.sampled_from(list(CURRENCIES)))
def test_every_amount_we_show_can_be_typed_back(minor, currency):
    assert parse_amount(format_money(minor, currency), currency) == minor
    assert parse_amount(plain_amount(minor, currency), currency) == minor


@given(st.text("0123456789৫.,-/ ₦Ne'", max_size=12), st.sampled_from(list(CURRENCIES)))
def test_any_text_gives_a_positive_amount_or_a_refusal(typed, currency):
    try:
        assert parse_amount(typed, currency) > 0
    except UserError as refusal:
        assert str(refusal)


def test_money_is_written_as_its_country_writes_it():
    shown = [(100_000_00, "BDT"), (1_500_00, "PKR"), (5_000_00, "NGN"), (25_50, "BRL")]
    expected = ["৳1,00,000", "Rs\xa01,500", "₦5,000", "R$\xa025,50"]
    assert [format_money(*money) for money in shown] == expected
