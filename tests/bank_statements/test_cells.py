"""A row's key depends on its text, so a workbook's cells must always read the same."""

import pytest

from app.bank_statements.xlsx import sheet_lines
from tests.support.statements import refusal, sheet, with_parts, workbook


def book(rows, **parts):
    return with_parts(workbook([["Shared"]]), sheet1=sheet(rows), **parts)


def row(name, value):
    return f'<row r="{name[1:]}"><c r="{name}"><v>{value}</v></c></row>'


@pytest.mark.parametrize(
    ("attributes", "content", "text"),
    [
        ('t="inlineStr"', "<v>1500</v><is><t>1500</t></is>", "1500"),
        ('t="inlineStr"', "<is><t>1500</t></is><v>0</v>", "1500"),
        ("", "<v>1</v><v>2</v>", "2"),
        ("", "<is><t>a</t></is><is><t>b</t></is>", "b"),
        ('t="s"', "<v>0</v><is><t>007</t></is>", "007"),
        ("", '<is><r><t>a </t></r><r><t xml:space="preserve">b </t></r><t>c</t></is>', "ab c"),
        ('t="str"', "<v>_xD83D__xDE00_ _x0986_</v>", "\U0001f600 \u0986"),
        ("", "<is><t>a_xD83D_b _x005F_x0041_</t></is>", "a\ufffdb _x0041_"),
        ('s=""', "<v>5.50</v>", "5.5"),
        ("", "<v>1_0</v>", "1_0"),
        ('t="b"', "<v>false</v>", "False"),
        ('t="d"', "<v>2027-04-03T23:00:00+05:00</v>", "2027-04-03T23:00:00+05:00"),
    ],
)
def test_a_cell_has_one_value(attributes, content, text):
    assert list(sheet_lines(book(f"<row><c {attributes}>{content}</c></row>"))) == [(1, [text])]


@pytest.mark.parametrize(
    ("number", "code", "is_date"),
    [
        *((number, "", True) for number in (14, 27, 36, 50, 58)),
        *((number, "", False) for number in (4, 37, 49, 59)),
        *((164, code, True) for code in ("DD.MM.YY", "aaa d/m", "ggge", "aaaa")),
        *((164, code, False) for code in ("0.00 CAD", "0 Naira Only", "0 EUR", "General")),
    ],
)
def test_a_format_tells_a_date_from_a_number(number, code, is_date):
    styles = (
        f'<styleSheet><numFmts><numFmt numFmtId="164" formatCode="{code}"/></numFmts>'
        f'<cellXfs><xf numFmtId="{number}"/></cellXfs></styleSheet>'
    )
    [line] = sheet_lines(book(row("A1", 46085), styles=styles))
    assert line.cells == ["2026-03-04" if is_date else "46085"]


def test_a_row_may_be_written_in_parts():
    rows = '<row r="0"/>' + row("A1", 1) + row("B1", 2) + row("A2", 3) + '<row r="1"/>'
    assert list(sheet_lines(book(rows + row("A2", 4)))) == [(1, ["1", "2"]), (2, ["4", ""])]


def test_rows_out_of_order_are_named_as_the_cause():
    message = str(refusal(book(row("A3", 1) + row("A2", 2))))
    assert "out of order" in message and "save it again" in message
