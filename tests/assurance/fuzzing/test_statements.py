import csv
import html
import io
import zipfile
from datetime import date, datetime
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.bank_statements.amounts import parse_amount
from app.bank_statements.cells import tidy
from app.bank_statements.dates import parse_date
from app.bank_statements.reading import read_statement
from app.bank_statements.rows import Columns, NeedsMapping
from app.core.currencies import CURRENCIES
from app.core.errors import UserError
from app.core.money import AMOUNT_MINOR_MAX, format_money, to_major
from tests.assurance.fuzzing.damage import ODD_TEXTS, reworded, spliced
from tests.assurance.fuzzing.invariants import check_storable, outcome
from tests.support.statements import SAMPLES, sample, workbook

CELLS = [
    *(text for text in ODD_TEXTS if text != "\ud800"),
    *("1.5E+20", "1.00000000000E-99", "(5)", "5 DR", "1,500", "1.500,00", "USD 5", "-", "Total"),
    *("&#0;", "&#xD800;", "_x0000_", "S A L D O", "(Pending)", "<table>", "<![x", "td rowspan=2"),
    *(
        "Opening Balance",
        "Date",
        "Amount",
        "03/04/27",
        "0229",
        "991231",
        "&#0;",
        "&#xD800;",
        "_x0000_",
    ),
]
NOISE = st.sampled_from(CELLS) | st.text('019,.;-"\n\t :<>/éCD', max_size=3)
ENCODINGS = st.sampled_from(["utf-8", "utf-8", "utf-16", "cp1252"])
WORKBOOK = workbook(
    [
        ["Date", "Description", "Reference", "Amount"],
        [datetime(2027, 1, 15), "Sample", 12345, 1500.5],  # noqa: DTZ001
        ["2027-01-16", "Other", "R-2", -20],
    ]
)
ENTRIES = st.lists(
    st.tuples(
        st.dates(date(2000, 1, 1), date(2068, 12, 31)), st.integers(-(10**13), 10**13).filter(bool)
    ),
    min_size=1,
    max_size=5,
)


def check(content, currency=None, mapping=None):
    """Asked for a mapping, it gives one and reads again, as an admin would."""
    try:
        statement = read_statement(content, currency)
        check_storable([*statement, *statement.warnings])
    except NeedsMapping as asked:
        check_storable([str(asked), asked.headers, asked.sample])
        outcome(read_statement, content, currency, {asked.signature: mapping or Columns(0, 1, 2)})
    except UserError as refusal:
        check_storable(str(refusal))  # It is kept with the upload.
        assert str(refusal).endswith(".")


@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.iterdir()))
@given(data=st.data())
def test_a_damaged_sample(name, data):
    token = r'[^,;"\n]+' if name.endswith(".csv") else r"[\w.,-]+"
    text = data.draw(reworded(sample(name), token, NOISE) | spliced(sample(name), NOISE))
    check(text.encode(data.draw(ENCODINGS), "replace"), data.draw(st.sampled_from([None, "PKR"])))


@given(st.binary() | spliced(WORKBOOK, st.binary(max_size=4)))
def test_any_bytes(content):
    check(content)


@pytest.mark.parametrize("part", ["worksheets/sheet1.xml", "workbook.xml", "styles.xml"])
@given(data=st.data())
def test_a_workbook_that_is_damaged_inside(part, data):
    with zipfile.ZipFile(io.BytesIO(WORKBOOK)) as whole:
        parts = {name: whole.read(name).decode() for name in whole.namelist()}
    values = r'(?<==")[^"/]*(?=")|(?<=>)[^<]+(?=<)'
    noise = NOISE | st.sampled_from(["XFD1048576", "A0", "s", "b", "d", "str", "1e308", "-1e9"])
    parts[f"xl/{part}"] = data.draw(reworded(parts[f"xl/{part}"], values, noise))
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    check(content.getvalue())


@given(st.builds(Columns, st.integers(0, 5), *[st.none() | st.integers(0, 5)] * 5, st.booleans()))
def test_any_mapping(mapping):
    check(b"Wann;Was;Wieviel;Haben\n03/04/2027;Sample;1.500,00;\n", mapping=mapping)


@given(st.sampled_from(CELLS).flatmap(lambda cell: spliced(cell, NOISE)), st.sampled_from(".,"))
def test_any_cell(cell, mark):
    outcome(parse_amount, tidy(cell), mark)
    outcome(parse_date, tidy(cell), mark == ".")


@given(st.integers(-AMOUNT_MINOR_MAX, AMOUNT_MINOR_MAX), st.sampled_from(list(CURRENCIES)))
def test_money_as_its_country_writes_it_reads_back(minor, code):
    cell = " ".join(format_money(minor, code, exact=True).split())
    assert parse_amount(cell, None, code) == (minor, code)


def as_table(entries, delimiter, description):
    writer = csv.writer(text := io.StringIO(), delimiter=delimiter)
    writer.writerow(["Date", "Description", "Amount"])
    writer.writerows([day, f"From {description}", to_major(minor, "PKR")] for day, minor in entries)
    return text.getvalue()


def as_mt940(entries):
    def signed(minor):
        return "D" if minor < 0 else "C", str(to_major(abs(minor), "PKR")).replace(".", ",")

    lines = [f":61:{day:%y%m%d}{''.join(signed(minor))}NTRFNONREF" for day, minor in entries]
    closing = "270101PKR".join(signed(sum(minor for _, minor in entries)))
    return "\n".join([":20:SAMPLE", ":60F:C270101PKR0,00", *lines, f":62F:{closing}"])


def as_camt(entries):
    rows = "".join(
        f"<Ntry><Amt>{to_major(abs(minor), 'PKR')}</Amt><BookgDt><Dt>{day}</Dt></BookgDt>"
        f"<CdtDbtInd>{'DBIT' if minor < 0 else 'CRDT'}</CdtDbtInd></Ntry>"
        for day, minor in entries
    )
    return f"<Document><BkToCstmrStmt><Stmt>{rows}</Stmt></BkToCstmrStmt></Document>"


def as_ofx(entries):
    rows = "".join(
        f"<STMTTRN><DTPOSTED>{day:%Y%m%d}<TRNAMT>{to_major(minor, 'PKR')}" for day, minor in entries
    )
    return f"<OFX><STMTRS>{rows}</OFX>"


def as_page(entries, description):
    rows = "".join(
        f"<tr><td>{day}<td>From {html.escape(description)}<td>{to_major(minor, 'PKR')}"
        for day, minor in entries
    )
    return f"<table><tr><th>Date<th>Description<th>Amount{rows}</table>"


@given(ENTRIES, st.booleans(), st.booleans())
def test_a_table_that_adds_up_has_no_warning_in_any_order(entries, by_date, newest_first):
    entries = sorted(entries) if by_date else [(entries[0][0], minor) for _, minor in entries]
    balances = accumulate(minor for _, minor in entries)
    rows = [
        f"{day},Sample,{to_major(minor, 'PKR')},{to_major(balance, 'PKR')}"
        for (day, minor), balance in zip(entries, balances, strict=True)
    ]
    text = "\n".join(["Date,Details,Amount,Balance", *(rows[::-1] if newest_first else rows)])
    assert read_statement(text.encode()).warnings == []


@given(ENTRIES, st.sampled_from(",;\t|"), st.text('a,;|\t"\n 5<&'))
def test_every_format_reads_back_whatever_a_payer_wrote(entries, delimiter, description):
    tables = as_table(entries, delimiter, description), as_page(entries, description)
    for text in (*tables, as_mt940(entries), as_camt(entries), as_ofx(entries)):
        assert [(row.date, row.amount_minor) for row in read_statement(text.encode())] == entries
