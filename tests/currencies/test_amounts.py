"""Reading and writing amounts with no decimals and with three."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.errors import UserError
from app.core.money import AMOUNT_MINOR_MAX, format_money, plain_amount, to_major
from app.core.typed_amounts import parse_amount
from app.gateways.errors import NeverSent
from app.gateways.paystack.amounts import to_subunits
from tests.support.currencies import SAMPLES
from tests.support.statements import amounts, read, refusal, sample, workbook

CODES = st.sampled_from([currency.code for currency in SAMPLES])


@pytest.mark.parametrize(
    ("typed", "currency", "minor"),
    [
        *((typed, "XOF", 500) for typed in ("500", "500.00", "500,00", "500.0", "500.", "F 500")),
        *((typed, "XOF", 1500) for typed in ("1,500", "1 500", "1,500.00", "1.500,00")),
        *((typed, "KWD", 1_500) for typed in ("1.500", "1.5", "1,5", "1,50", "KD 1.500", "١٫٥٠٠")),
        *((typed, "KWD", 1500_000) for typed in ("1500", "1 500", "1,500.000", "1500,000")),
        *((typed, "KWD", 500) for typed in ("0.500", "0,500", ",500")),
        ("1,500", "TND", 1_500),
        ("1.500,250", "TND", 1500_250),
    ],
)
def test_amounts_are_read_as_people_type_them(typed, currency, minor):
    assert parse_amount(typed, currency) == minor


@pytest.mark.parametrize(
    ("typed", "currency", "cause"),
    [
        ("500.50", "XOF", "XOF has no decimals"),
        ("0.5", "XOF", "XOF has no decimals"),
        ("1,500.000", "XOF", "XOF has no decimals"),
        ("500.000", "XOF", "Did you mean 500000? Write it with no mark."),
        ("1,500", "KWD", "Did you mean 1500 or 1.500?"),
        ("1.500", "TND", "Did you mean 1500 or 1,500?"),
        ("1.2345", "KWD", "at most three digits"),
    ],
)
def test_anything_else_gets_a_message_that_names_the_cause(typed, currency, cause):
    with pytest.raises(UserError) as raised:
        parse_amount(typed, currency)
    assert cause in str(raised.value)


@pytest.mark.parametrize(
    ("minor", "currency", "shown", "exact", "plain", "major"),
    [
        (1500, "XOF", "F\xa01,500", "F\xa01,500", "1500", "1500"),
        (1_500, "KWD", "KD\xa01.500", "KD\xa01.500", "1.500", "1.500"),
        (1500_000, "KWD", "KD\xa01,500.000", "KD\xa01,500.000", "1500", "1500.000"),
        (-5, "TND", "−DT\xa00,005", "−DT\xa00,005", "-0,005", "-0.005"),
        (1500_00, "JPY", "JPY\xa01,500", "JPY\xa01,500.00", "1500", "1500.00"),  # Not offered.
    ],
)
def test_amounts_are_written_with_their_own_decimals(minor, currency, shown, exact, plain, major):
    assert format_money(minor, currency) == shown
    assert format_money(minor, currency, exact=True) == exact
    assert plain_amount(minor, currency) == plain
    assert str(to_major(minor, currency)) == major


@given(st.integers(1, 10**7) | st.integers(1, AMOUNT_MINOR_MAX), CODES)
def test_every_amount_we_show_reads_back(minor, currency):
    for shown in (format_money(minor, currency), plain_amount(minor, currency)):
        assert parse_amount(shown, currency) == minor
        assert amounts(table(shown), currency) == [minor]


def test_paystack_is_never_asked_for_a_rounded_amount():
    assert to_subunits(1_250, "KWD") == 125
    with pytest.raises(NeverSent, match="hundredths"):
        to_subunits(1_255, "KWD")


def table(*cells):
    return "Date;Description;Amount\n" + "".join(f"2027-01-31;Sample;{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    ("cells", "currency", "minors"),
    [
        (["1,500", "-200", "300.00"], "XOF", [1500, -200, 300]),
        (["1.500", "-12.345"], "KWD", [1_500, -12_345]),
        (["1,500", "2.25"], "KWD", [1500_000, 2_250]),  # The file shows its decimal mark.
        (["1,500", "0,250"], "KWD", [1_500, 250]),
        (["KD 1.500", "XOF 1,500", "JPY 1,500"], None, [1_500, 1500, 1500_00]),
    ],
)
def test_a_statement_is_read_in_its_currencys_minor_unit(cells, currency, minors):
    assert amounts(table(*cells), currency) == minors


@pytest.mark.parametrize(
    ("cell", "currency", "cause"),
    [
        ("500.50", "XOF", "its currency has none"),
        ("1.500", "XOF", "ambiguous"),
        ("1,500", "KWD", "ambiguous"),
        ("1.500", "TND", "ambiguous"),
        ("1.2345", "KWD", "more than three decimals"),
        ("1.23456E+03", "KWD", "not an amount"),  # A spreadsheet may have dropped its last digit.
    ],
)
def test_a_statement_is_refused_rather_than_guessed_at(cell, currency, cause):
    assert cause in str(refusal(table(cell), currency))


def test_a_fee_is_in_the_currency_of_its_amount():
    row = read(sample("paystack.csv").replace(",2000,30,", ",XOF 2000,30,").replace("NGN", ""))[0]
    assert (row.amount_minor, row.fee_minor) == (2000, 30)


@pytest.mark.parametrize(("currency", "number"), [("XOF", "1234"), ("KWD", "1.234")])
def test_every_format_follows_the_currency(currency, number):
    def camt(attribute):
        entry = f"<Amt {attribute}>{number}</Amt><CdtDbtInd>CRDT</CdtDbtInd>"
        booked = "<BookgDt><Dt>2027-01-31</Dt></BookgDt>"
        return f"<Document><BkToCstmrStmt><Ntry>{entry}{booked}</Ntry></BkToCstmrStmt></Document>"

    swift = number.replace(".", ",") if "." in number else f"{number},"
    mt940 = (
        f":20:SAMPLE\n:60F:C270131{currency}0,\n:61:270131C{swift}NTRFNONREF\n"
        f":62F:C270131{currency}{swift}"
    )
    sheet = workbook([["Date", "Description", "Amount"], ["2027-01-31", "Sample", float(number)]])
    assert amounts(mt940) == amounts(camt(f'Ccy="{currency}"')) == [1234]
    assert amounts(camt(""), currency) == amounts(sheet, currency) == [1234]
