from dataclasses import asdict

import pytest

from app.bank_statements.rows import Columns, NeedsMapping
from tests.support.statements import HEADER, amounts, essentials, read, refusal, sample

PLAIN = sample("plain.csv")
ROWS = [
    ("2027-01-15", 15_000_000, "Tip from Sample Café", "REF-1"),
    ("2027-01-16", -50_000, "Payout to Sample Creator", "REF-2"),
    ("2027-02-03", 123_450, "Tip, with thanks", None),
]
COLUMNS = "Date,Description,Debit,Credit\n"
UNKNOWN = "When,Who,How much\n03/04/2027,Sample Donor,500\n"


def delimited_by(delimiter):
    return PLAIN.replace(",", delimiter).replace(f"Tip{delimiter}", "Tip,")


SAVED = {
    "as it is": PLAIN,
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "tabs": delimited_by("\t"),
    "semicolons and decimal commas": delimited_by(";").replace(".", ","),
    "title rows": f"Sample Bank\nAccount,0000\nFrom,01/01/2027,To,28/02/2027\n\n{PLAIN}",
    "blank rows": PLAIN.replace("\n", "\n\n , ,,\n"),
    "other letter case": PLAIN.replace("Date,Description", "DATE,description"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "brackets": PLAIN.replace("-500.00", "(500.00)"),
    "Cr and Dr": PLAIN.replace("-500.00", "500 Dr").replace("1234.50", "1234.50 Cr"),
    "lakhs": PLAIN.replace("150000.00", '"1,50,000.00"'),
    "two pages": PLAIN.replace("2027-02", f"Page 1 of 2\n{PLAIN.splitlines()[0]}\n2027-02"),
    "totals": f"{PLAIN}Total,,,150734.50,\n,Closing balance,,,151734.50\n** End of statement **",
}


@pytest.mark.parametrize("saved", SAVED)
def test_a_statement_gives_the_same_rows_however_it_was_saved(saved):
    assert essentials(SAVED[saved]) == ROWS


@pytest.mark.parametrize(
    ("name", "rows"),
    {
        "paystack": [
            ("2027-03-01", 200_000, "Sample Donor", "TIP-1"),
            ("2027-03-22", 75_050, "Other Sample", "TIP-2"),
        ],
        "mercadopago-settlement": [
            ("2027-03-01", 8000, "SETTLEMENT", "501"),
            ("2027-03-02", -8000, "REFUND", "501"),
        ],
        "mercadopago-release": [("2027-03-15", 8000, "payment", "501")],
        "mercadopago-account": [("2027-04-03", 207_600, "Pix SAMPLE DONOR", "501")],
        "meezan-a": [
            ("2027-04-03", 200_000, "Raast from SAMPLE DONOR", None),
            ("2027-04-15", -25_000, "Raast to SAMPLE CREATOR", "0042"),
        ],
        "meezan-b": [("2027-04-03", 200_000, "Raast from SAMPLE DONOR", None)],
        "nayapay": [
            ("2027-04-03", 200_000, "From Sample Donor Sample Bank-0000", None),
            ("2027-04-04", -25_000, "To Sample Creator", None),
        ],
        "ubl": [
            ("2027-04-15", 200_000, "Raast SAMPLE DONOR", "R1"),
            ("2027-04-16", -25_000, "Charges", "R2"),
        ],
        "hbl": [("2027-04-03", 200_000, "Raast from SAMPLE DONOR", None)],
    }.items(),
)
def test_known_layouts_need_no_mapping(name, rows):
    assert essentials(sample(f"{name}.csv")) == rows


@pytest.mark.parametrize(
    ("name", "details"),
    {
        "paystack": [("NGN", 3000, "success", "TIP-1"), ("NGN", None, "failed", "TIP-2")],
        "mercadopago-settlement": [
            ("BRL", 400, "settlement", "TIP-1"),
            ("BRL", -400, "refund", None),
        ],
        "mercadopago-release": [(None, 400, "payment", "TIP-1")],
    }.items(),
)
def test_a_gateways_export_gives_fees_statuses_and_our_references(name, details):
    rows = read(sample(f"{name}.csv"))
    assert [(row.currency, row.fee_minor, row.status, row.our_reference) for row in rows] == details


def test_lines_are_counted_as_an_editor_shows_them():
    assert [row.line for row in read(sample("nayapay.csv"))] == [5, 7]


def test_two_identical_rows_stay_two():
    assert amounts(HEADER + "2027-01-15,Tip,500\n" * 2) == [50_000, 50_000]


def test_a_statement_may_have_no_rows():
    assert read(HEADER) == []


@pytest.mark.parametrize("description", ["Total", "Balance", "Opening balance gift", "Date"])
def test_a_payment_that_sounds_like_a_summary_is_kept(description):
    assert amounts(f"{HEADER}2027-01-15,{description},500") == [50_000]


def test_a_row_with_a_reference_is_a_payment_whatever_it_says():
    assert len(read(PLAIN.replace("Tip from Sample Café", "Opening balance"))) == 3


def test_a_payer_cannot_put_control_characters_in_a_description():
    assert read(f"{HEADER}2027-01-15,Tip\x1b[2J,5")[0].description == "Tip [2J"


@pytest.mark.parametrize(
    "written",
    [
        *("2027/4/13", "20270413", "13.04.2027", "4/13/27 8:15 PM", "13-Apr-27", "13 April, 2027"),
        *("Tue, Apr 13th, 2027", "2027-04-13T23:30:00Z", "১৩/০৪/২০২৭"),
    ],
)
def test_dates_are_read_as_people_write_them(written):
    assert essentials(f'{HEADER}"{written}",Tip,5')[0][0] == "2027-04-13"


@pytest.mark.parametrize(("other", "day"), [("13/04", "2027-04-03"), ("04/13", "2027-03-04")])
def test_a_later_date_decides_the_order_of_day_and_month(other, day):
    assert essentials(f"{HEADER}03/04/2027,Tip,5\n{other}/2027,Tip,5")[0][0] == day


@pytest.mark.parametrize(
    ("written", "currency", "minor"),
    [
        ("Rs. 1,500/-", "PKR", 150_000),
        ("-R$ 1.500,5", None, -150_050),
        ("1.500", "BRL", 150_000),
        ("1,500", None, 150_000),
        ("1\xa0500,00-", None, -150_000),
        ("1.50025E+03", None, 150_025),
        ("−.50", None, -50),
        ("৳১,৫০০", "BDT", 150_000),
    ],
)
def test_amounts_are_read_as_people_write_them(written, currency, minor):
    assert amounts(f'{HEADER}2027-01-15,Tip,"{written}"', currency) == [minor]


def test_a_later_amount_decides_the_decimal_mark():
    assert amounts(f'{HEADER}2027-01-15,Tip,1.500\n2027-01-15,Tip,"2,50"') == [150_000, 250]


@pytest.mark.parametrize(
    "content",
    [
        f"{COLUMNS}2027-01-15,Tip,-,5\n2027-01-15,Fee,2,0.00",
        f"{COLUMNS}2027-01-15,Tip,,5\n2027-01-15,Fee,(2.00),",
        "Date,Details,Amount,Type\n2027-01-15,Tip,5,Credit\n2027-01-15,Fee,2,Debit",
        "Date,Details,Amount,\n2027-01-15,Tip,5,CR\n2027-01-15,Fee,2,DR",
        "Date,Details,Debit/Credit\n2027-01-15,Tip,+ 5\n2027-01-15,Fee,- 2",
    ],
)
def test_money_out_is_negative_however_it_is_marked(content):
    assert amounts(content) == [500, -200]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("31/02/2027,Tip,5", "not a date"),
        (",Tip,5", "no date"),
        ("2027-01-15,Tip,", "no amount"),
        *(
            (f"2027-01-15,Tip,{cell}", "not an amount")
            for cell in ("NaN", "1.23E+07", "-5 Cr", "(5")
        ),
        ("2027-01-15,Tip,1.500", "ambiguous"),
        ("2027-01-15,Tip,0.125", "two decimals"),
        ('2027-01-15,Tip,"2,50"', "decimal mark"),
        (f"2027-01-15,Tip,{'9' * 20}", "too large"),
        ("2027-01-15,Tip,1,500.00", "this row has 4"),
        ("2027-01-15,500", "this row has 2"),
        ('2027-01-15,"Tip,5\n2027-01-15,"Tip",5', "quotation mark"),
    ],
)
def test_a_row_that_cannot_be_read_is_named(row, cause):
    message = str(refusal(f"{HEADER}2027-01-14,Tip,5.00\n{row}\n2027-01-16,Tip,5.00"))
    assert message.startswith("Line 3: ") and cause in message


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (f"{COLUMNS}2027-01-15,Tip,2,5", 2, "both a debit and a credit"),
        (f"{COLUMNS}2027-01-15,Fee,2,\n2027-01-15,Fee,-2,", 3, "at odds"),
        ("Date,Details,Amount,Type\n2027-01-15,A,5,Debit\n2027-01-15,B,2,Fee", 3, "debit or a"),
        (f"2027-01-15,Tip,5\n{HEADER}2027-01-16,Tip,5", 1, "above the headers"),
        (f"{HEADER}2027-01-15,Tip,5\n{PLAIN}", 2, "above the headers"),
        (f"{HEADER}2027-01-15,نمونہ,5".encode("cp1256"), 2, "encoding"),
        (PLAIN.replace("REF-2", "1.23457E+11"), 3, "shortened the reference"),
        ("2027-01-15,Tip,5", 1, "No headers"),
        (PLAIN.encode() + b"2027-02-04,Caf\xe9,,5,5", 5, "encoding"),
    ],
)
def test_what_would_take_a_guess_is_refused(content, line, cause):
    message = str(refusal(content))
    assert message.startswith(f"Line {line}: ") and cause in message


@pytest.mark.parametrize(
    "content",
    [
        sample("ubl.csv"),
        sample("meezan-a.csv"),
        sample("statement.sta"),
        sample("camt053.xml"),
        f"{HEADER}2027-01-15,Tip,Rs 5",
        "Date,Details,Amount (PKR)\n2027-01-15,Tip,5",
    ],
)
def test_another_currency_is_refused_wherever_it_is_stated(content):
    assert {row.currency for row in read(content, "PKR")} == {"PKR"}
    assert '"PKR", but the statement should be in BDT' in str(refusal(content, "BDT"))


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (f"{HEADER}04/04/2027,Tip,5\n03/04/2027,Tip,5", 3, '"03/04/2027" is ambiguous'),
        (f"{HEADER}13/04/2027,Tip,5\n04/13/2027,Tip,5", 3, "other order"),
        ("Title\nDate,Details,Amount,Amount\n2027-01-15,Tip,5,6", 2, "cannot be told apart"),
        ("Date,Details,Amount (kobo)\n2027-01-15,Tip,500", 1, "do not plainly name"),
    ],
)
def test_a_person_is_asked_what_the_file_does_not_say(content, line, cause):
    asked = refusal(content)
    assert isinstance(asked, NeedsMapping)
    assert str(asked).startswith(f"Line {line}: ") and cause in str(asked)


def test_columns_are_mapped_once_however_the_next_file_is_saved():
    asked = refusal(f"Account,Sample Operator\n{UNKNOWN}")
    assert asked.headers == ["When", "Who", "How much"]
    assert asked.sample == [["03/04/2027", "Sample Donor", "500"]]

    saved = {asked.signature: Columns(**asdict(Columns(0, 1, amount=2, day_first=False)))}
    resaved = ";WHEN ;who;How_much;\r\n;03/04/2027;Sample Donor;500;\r\n".encode("utf-16")
    assert essentials(resaved, mappings=saved) == [("2027-03-04", 50_000, "Sample Donor", None)]


def test_a_mapping_outranks_the_headers():
    content = "Date,Description,Amount,Net\n03/04/2027,Tip,5,4"
    saved = {refusal(content).signature: Columns(0, amount=3, day_first=True)}
    assert essentials(content, mappings=saved) == [("2027-04-03", 400, "", None)]


@pytest.mark.parametrize("columns", [Columns(0), Columns(0, amount=0), Columns(0, amount=3)])
def test_a_mapping_that_cannot_work_is_asked_for_again(columns):
    asked = refusal(UNKNOWN, mappings={refusal(UNKNOWN).signature: columns})
    assert isinstance(asked, NeedsMapping) and "The mapping must" in str(asked)


def test_a_payers_words_cannot_turn_the_rest_of_a_line_around():
    assert read(f"{HEADER}2027-01-15,From \u202eSample,500")[0].description == "From Sample"
