"""OFX, HTML, camt and MT940, as different banks write them."""

import re

import pytest

from tests.support.statements import amounts, camt, essentials, read, refusal, sample, warnings

OFX, PAGE = sample("bank.ofx"), sample("page.xls")
OFX_BODY = OFX[OFX.index("<OFX>") :]
OFX_2 = '<?xml version="1.0"?>\n<?OFX OFXHEADER="200"?>\n' + re.sub(
    r"<(\w+)>([^<\n]+)", r"<\1>\2</\1>", OFX_BODY
)
OFX_SAVED = {
    "SGML": OFX,
    **{name: OFX.encode(name) for name in ("cp1252", "utf-8-sig", "utf-16")},
    "XML": OFX_2,
    "CDATA": OFX_2.replace("Pix P&amp;B", "<![CDATA[Pix P&B]]>"),
    "a bare ampersand": OFX.replace("&amp;", "&"),
    "one line, no header": OFX_BODY.replace("\n", ""),
    "lower case": re.sub(r"</?\w+>", lambda tag: tag[0].lower(), OFX),
    "transactions left open": OFX.replace("</STMTTRN>", ""),
    "a card": OFX.replace("STMTRS>", "CCSTMTRS>"),
    "points and padding": OFX.replace("88,40", "+00088.400").replace("-30,00", "-30"),
    "no signs": OFX.replace("-30,00", "30,00"),
    "a name cut from the memo": OFX.replace("<MEMO>Repasse", "<NAME>Repa<MEMO>Repasse"),
    "a later balance": OFX.replace("68,40<DTASOF>20270331", "1,00<DTASOF>20270415"),
    "an original currency": OFX.replace(
        "<MEMO>Rep", "<ORIGCURRENCY><CURSYM>USD</ORIGCURRENCY><MEMO>Rep"
    ),
}


@pytest.mark.parametrize("saved", OFX_SAVED)
def test_ofx_gives_the_same_rows_however_it_is_written(saved):
    assert essentials(OFX_SAVED[saved], "BRL") == [
        ("2027-03-04", 8840, "Inês Exemplo Pix P&B", "BANK-1"),
        ("2027-03-09", -3000, "Repasse", "BANK-2"),
    ]
    assert warnings(OFX_SAVED[saved]) == []


def test_ofx_is_checked_where_it_lists_an_opening_balance():
    assert "It is 68.40, and they give 67.40" in warnings(OFX.replace("-30,00", "-31,00"))[0]
    assert warnings(re.sub(".*SALDO.*", "", OFX)) == []
    assert (amounts(OFX + OFX_BODY), warnings(OFX + OFX_BODY)) == ([8840, -3000] * 2, [])


def test_ofx_marks_what_is_pending_and_keeps_a_repeated_id():
    pending = "<STMTTRNP><DTTRAN>20270330<TRNAMT>-1<NAME>Shop</STMTTRNP><LEDGERBAL>"
    rows = read(OFX.replace("<LEDGERBAL>", pending).replace("BANK-2", "BANK-1"))
    assert [row.status for row in rows] == [None, None, "pending"]


def test_an_ofx_correction_is_not_stored_as_more_money():
    content = OFX.replace("<FITID>BANK-2", "<FITID>BANK-2<CORRECTFITID>BANK-0")
    assert amounts(content) == [8840] and "corrects an earlier" in warnings(content)[-1]


TABLE = PAGE[PAGE.index("<table>") : PAGE.index("</body>")]
SECOND = "<tr><td>15-Mar-2027</td><td>53.75"
PAGES = {
    "as it is": PAGE,
    "only a table, in capitals": re.sub(r"</?\w+", lambda tag: tag[0].upper(), TABLE),
    "unclosed tags": re.sub("</t[dhr]>", "", PAGE),
    "UTF-16": PAGE.encode("utf-16"),
    "Windows-1252": PAGE.replace("&eacute;", "é").encode("cp1252"),
    "a layout": PAGE.replace(
        TABLE,
        f"<table><tr><td><table><tr><td>A Bank</table><tr><td>Menu<td>{TABLE}Thank you</table>",
    ),
    "a table in a cell": PAGE.replace("Levy", "<table><tr><td>Levy</td></tr></table>"),
    "a table for each page": PAGE.replace(SECOND, f"</table><table>{SECOND}"),
    "spanned columns": re.sub("<tr><(t[dh])", r"<tr><\1 colspan=2", PAGE),
    "a spanned date": PAGE.replace(SECOND, "<tr><td>53.75").replace("<td>15", '<td rowspan="2">15'),
    "a title before the first tag": "Statement of account\n" + PAGE,
    "scripts and comments": PAGE.replace("Levy", "Levy<script>'<td>'</script><!-- <td> -->"),
}


@pytest.mark.parametrize("name", PAGES)
def test_a_web_page_gives_the_rows_of_its_table(name):
    assert essentials(PAGES[name]) == [
        ("2027-03-15", 250_000, "From Café Sample", None),
        ("2027-03-15", -5375, "Levy", None),
    ]
    assert warnings(PAGES[name]) == []


def test_a_page_that_is_cut_short_is_warned_about():
    assert "cut short" in warnings(PAGE[: PAGE.index(SECOND)])[0]


def test_an_excel_2003_workbook():
    def cell(text, kind="String", more=""):
        return f'<Cell{more}><Data ss:Type="{kind}">{text}</Data></Cell>'

    headers = "".join(map(cell, ["Date", "Details", "Debit", "Credit"]))
    row = cell("2027-03-15T00:00:00.000", "DateTime") + cell("Tip")
    row += cell("3.3000000000000003", "Number", ' ss:Index="4"')
    sheet = (
        f'<Worksheet ss:Name="A"><Table><Row>{headers}</Row><Row>{row}</Row></Table></Worksheet>'
    )
    book = '<?xml version="1.0"?><Workbook>{}</Workbook>'
    assert essentials(book.format(sheet)) == [("2027-03-15", 330, "Tip", None)]
    assert "both hold transactions" in str(refusal(book.format(sheet * 2)))


@pytest.mark.parametrize(
    "content",
    [
        OFX.replace("1252", "1256").replace("Inês", "علي"),
        PAGE.replace("<head>", '<head><meta charset="windows-1256">').replace("Sample", "علي"),
        sample("camt053.xml").replace("UTF-8", "windows-1256").replace("Café", "علي"),
    ],
)
@pytest.mark.parametrize("encoding", ["cp1256", "utf-8"])
def test_a_declared_code_page_is_used_unless_the_file_was_saved_again(content, encoding):
    assert "علي" in read(content.encode(encoding))[0].description


@pytest.mark.parametrize("kind", ["052", "053", "054"])
def test_each_kind_of_camt_marks_what_is_not_booked(kind):
    rows = read(camt(["5 BOOK", "-1 PDNG", "2 INFO", "3 <Cd>FUTR</Cd>"], kind=kind))
    assert [(row.amount_minor, row.status, row.booked) for row in rows] == [
        (500, None, True),
        (-100, "pdng", False),
        (200, "info", False),
        (300, "futr", False),
    ]


@pytest.mark.parametrize("after", ["+05:00", "-03:00", "Z", "T23:59:59.123-03:00"])
def test_a_camt_date_is_the_day_that_is_written(after):
    assert essentials(camt(["5 BOOK"]).replace("</Dt>", f"{after}</Dt>"))[0][0] == "2027-01-15"


def mt940(entry, closing=":62F:C270301PKR55,"):
    return f":20:SAMPLE\n:60F:C270230PKR100,\n:61:{entry}\n{closing}\n-"


@pytest.mark.parametrize(
    ("entry", "day"),
    [
        ("2702300301D45,00NCHGNONREF", "2027-03-01"),
        ("270230D45,00NCHGNONREF", "2027-02-28"),
        ("2802300230D45,NCHG", "2028-02-29"),
        ("270301    DR45,NCHGNONREF", "2027-03-01"),
        ("2703010000D45NCHGNONREF", "2027-03-01"),
        ("270301RCR45,NCHGNONREF", "2027-03-01"),
        ("270301D0000000000000045,00NCHGNONREF", "2027-03-01"),
        ("270301D45,00", "2027-03-01"),
        ("270301D45,NCHGNONREF\nOne line\nand another", "2027-03-01"),
        ("2701021231D45,NCHGNONREF", "2026-12-31"),
        ("2611150105D45,NCHGNONREF", "2027-01-05"),
    ],
)
def test_an_mt940_entry_as_banks_write_it(entry, day):
    assert essentials(mt940(entry))[0][:2] == (day, -4500)


def test_mt940_may_have_points_if_its_opening_balance_has():
    assert amounts(mt940("270301D45,NCHG").replace(",", ".00")) == [-4500]


def test_mt940_in_pages_and_envelopes():
    first = mt940("270301D45,NCHG", ":62M:C27030155,")
    second = (
        ":20:B\n:60M:C270301PKR55,\n:61:270301RD45,NCHG\n:62F:C270301PKR000000000000000100,00\n-"
    )
    assert amounts("".join(f"{{1:F01}}{{4:\n{each}}}{{5:}}" for each in (first, second))) == [
        -4500,
        4500,
    ]


REFUSED = {
    "OFX file is cut short": OFX[: OFX.index("</BANKTRANLIST>")],
    "holds no statement": OFX.replace("STMTRS>", "INVSTMTRS>"),
    'Line 20: "abc" is not an amount': OFX.replace("-30,00", "abc"),
    "Line 20: The row has no date": OFX.replace("<DTPOSTED>20270309", ""),
    'The currency is "USD"': OFX.replace("<MEMO>Rep", "<CURRENCY><CURSYM>USD</CURRENCY><MEMO>Rep"),
    "holds no table": "<html><body>Please log in</body></html>",
    'Line 3: "x" is not an amount': PAGE.replace("53.75", "x"),
    "damaged tag": PAGE.replace("Levy", f"&#{'1' * 5000};"),
    "web archive": "MIME-Version: 1.0\nContent-Type: multipart/related",
    "MT942": ":20:SAMPLE\n:34F:BRL0,\n:61:270301D45,NCHG",
    "no valid MT940 date": mt940("270231D45,NCHG"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(cause):
    assert cause in str(refusal(REFUSED[cause], "BRL"))


def test_ofx_keeps_a_name_in_angle_brackets():
    assert read(OFX.replace("Repasse", "To <Ana Silva> ok"))[1].description == "To <Ana Silva> ok"


def test_ofx_may_list_a_days_balance_with_no_figure():
    empty = "<STMTTRN><DTPOSTED>20270331<TRNAMT>0.00<MEMO>SALDO DO DIA</STMTTRN></BANKTRANLIST>"
    content = OFX.replace("</BANKTRANLIST>", empty).replace("20270309", "19/03/2027")
    assert (amounts(content), warnings(content)) == ([8840, -3000], [])


def test_mt940_may_end_its_lines_with_at_signs():
    usual = sample("statement.sta")
    assert essentials("@@".join(usual.splitlines())) == essentials(usual)


def test_a_camt_status_that_is_not_known_is_warned_about():
    (warning,) = warnings(camt(["5 BOOK", "2 <Prtry>ODD</Prtry>"]))
    assert "ODD" in warning
