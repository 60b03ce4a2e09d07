import io
import zipfile
from datetime import date, datetime

import openpyxl
import pytest

from app.bank_statements.decoding import CHUNK_LENGTH
from app.bank_statements.reading import FILE_BYTES_MAX, ROWS_MAX
from app.bank_statements.rows import Row
from tests.support.statements import (
    HEADER,
    essentials,
    read,
    refusal,
    sample,
    sheet,
    with_parts,
    workbook,
)

MT940, CAMT = sample("statement.sta"), sample("camt053.xml")
SHEET = [["Date", "Description", "Amount"], [date(2027, 4, 3), "Tip", 5]]
SHEET_PART = "xl/worksheets/sheet1.xml"
ENTITIES = '<!DOCTYPE d [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;&a;">]>'


def edited_workbook(old, new):
    saved = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook(SHEET))) as source,
        zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as target,
    ):
        assert old.encode() in source.read(SHEET_PART)
        for name in source.namelist():
            data = source.read(name)
            target.writestr(name, data.replace(old.encode(), new.encode()))
    return saved.getvalue()


def test_a_workbook_gives_exact_amounts_and_its_own_row_numbers():
    table = [
        [],
        [None, "Date", "Description", "Amount", "Reference"],
        [None, datetime.fromisoformat("2027-04-03 23:30"), "Tip", 1.1 + 2.2, 123456789012],
        [None, "4 Apr 2027", "Fee", "(1.500,25)"],
    ]
    assert read(workbook([["Notes"]], table)) == [
        Row(3, date(2027, 4, 3), 330, "Tip", "123456789012"),
        Row(4, date(2027, 4, 4), -150_025, "Fee", None),
    ]


@pytest.mark.parametrize(("cell", "cause"), [(1.234, "two decimals"), ("#N/A", "error")])
def test_a_workbooks_bad_cell_is_named(cell, cause):
    message = str(refusal(workbook([*SHEET, [date(2027, 4, 4), "Tip", cell]])))
    assert message.startswith("Line 3: ") and cause in message


def test_a_workbook_as_other_programs_write_it():
    texts = (
        "<sst><si><t>Date</t></si><si/>"
        "<si><r><t>Tip_x000D_</t></r><r><t>jar &amp; co</t></r><rPh><t>chippu</t></rPh></si></sst>"
    )
    rows = (
        '<x:row><x:c t="s"><x:v>0</x:v></x:c><x:c t="inlineStr"><x:is><x:t>Description</x:t>'
        '</x:is></x:c><x:c t="str"><x:f>"Am"&amp;"ount"</x:f><x:v>Amount</x:v></x:c></x:row>'
        '<row r="7"><c t="d"><v>2027-04-03T23:30:00Z</v></c><c t="s"><v>2</v></c>'
        '<c><f>2+3</f>\n<v>5</v></c><c t="s"><v>1</v></c></row>'
        '<row><c r="A8"><v>20270404</v></c><c r="C8"><v>-1.5E2</v></c></row>'
    )
    assert read(with_parts(workbook(SHEET), sharedStrings=texts, sheet1=sheet(rows))) == [
        Row(7, date(2027, 4, 3), 500, "Tip jar & co", None),
        Row(8, date(2027, 4, 4), -15_000, "", None),
    ]


@pytest.mark.parametrize("epoch", ["1899-12-30", "1904-01-01"])
@pytest.mark.parametrize(
    ("dates", "amounts"),
    [("mm-dd-yy", '"Rs" #,##0.00'), ("[$-409]D\\ MMM", r"[Red]0.00\ \D\r"), ("d/m/y", "0_);(0)")],
)
def test_a_cells_style_says_whether_its_number_is_a_date(epoch, dates, amounts):
    book = openpyxl.load_workbook(io.BytesIO(workbook(SHEET)))
    book.epoch = datetime.fromisoformat(epoch)
    book.active["A2"].number_format, book.active["C2"].number_format = dates, amounts
    book.save(saved := io.BytesIO())
    assert essentials(saved.getvalue()) == [("2027-04-03", 500, "Tip", None)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_a_row_reads_the_same_wherever_a_piece_of_the_file_ends(encoding):
    row = '2027-01-15,"Café ""A"" \r\n"" B" ,5\r\n'
    for blank_lines in range(CHUNK_LENGTH - len(HEADER + row), CHUNK_LENGTH - len(HEADER), 2):
        [found] = read((HEADER + "\n" * blank_lines + row + "\x1a").encode(encoding))
        assert (found.line, found.description) == (blank_lines + 2, 'Café "A" " B')


def test_a_second_sheet_of_transactions_is_not_passed_over():
    assert "both hold transactions" in str(refusal(workbook(SHEET, SHEET)))


def test_mt940_gives_booking_dates_and_a_reversed_credit_as_money_out():
    assert read(MT940) == [
        Row(6, date(2027, 1, 2), 200_000, "Raast from SAMPLE DONOR", "BANK-1", "PKR"),
        Row(
            9,
            date(2027, 1, 3),
            -25_050,
            "To SAMPLE CREATOR",
            "BANK-2",
            "PKR",
            None,
            None,
            "PAYOUT-1",
        ),
        Row(11, date(2027, 1, 4), -200_000, "", None, "PKR"),
    ]
    assert essentials(MT940 * 2) == essentials(MT940) * 2


def test_camt_names_the_other_party_and_marks_what_is_not_booked():
    assert read(CAMT) == [
        Row(4, date(2027, 4, 3), 200_000, "Sample Café Tip", "BANK-1", "PKR"),
        Row(
            16,
            date(2027, 4, 5),
            -25_050,
            "Sample Creator",
            "PAYOUT-1",
            "PKR",
            None,
            "pdng",
            "PAYOUT-1",
        ),
    ]


@pytest.mark.parametrize("text", [MT940, CAMT], ids=["mt940", "camt"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_bank_formats_survive_being_saved_on_windows(text, encoding):
    assert read(text.replace("\n", "\r\n").encode(encoding)) == read(text)


REFUSED = {
    "The file is empty": lambda: b"\n",
    "This is a PDF": lambda: b"%PDF-1.7\n",
    "old XLS": lambda: b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "binary data": lambda: b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "not a camt.053": lambda: "<html></html>",
    "workbook is damaged": lambda: workbook(SHEET)[:-30],
    "larger than 50 MB": lambda: bytes(FILE_BYTES_MAX + 1),
    "more than 500,000 rows": lambda: HEADER + "2027-01-15,Tip,5\n" * (ROWS_MAX + 1),
    "workbook has a DOCTYPE": lambda: edited_workbook("<worksheet", f"{ENTITIES}<worksheet"),
    "Line 2: The file has a DOCTYPE": lambda: CAMT.replace("<Document", f"{ENTITIES}<Document"),
    "Line 24: The XML is damaged": lambda: CAMT[: CAMT.index("</Stmt>")],
    "Line 16: The entry needs an amount": lambda: CAMT.replace("DBIT", ""),
    'Line 9: "270103D250.5': lambda: MT940.replace("250,5", "250.5"),
    'Line 9: "271303': lambda: MT940.replace(":270103", ":271303"),
    "Line 12: The entries do not add up": lambda: MT940.replace("250,5", "25,5"),
    "Line 11: The statement ends before": lambda: MT940[: MT940.index(":62F:")],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(cause):
    assert cause in str(refusal(REFUSED[cause]()))


BOMBS = {
    "padding": lambda: edited_workbook("<sheetData>", "<sheetData>" + " " * 20_000_000),
    "one far cell": lambda: edited_workbook('r="C2"', 'r="ZZ1000000"'),
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_a_small_workbook_that_would_fill_the_memory_is_refused(bomb):
    assert "zip bomb" in str(refusal(BOMBS[bomb]()))


def test_a_zip_bomb_that_understates_its_size_is_refused():
    bomb = bytearray(BOMBS["padding"]())
    size_at = bomb.rindex(SHEET_PART.encode()) - 22  # In the archive's directory.
    bomb[size_at : size_at + 4] = (1000).to_bytes(4, "little")
    assert "damaged" in str(refusal(bytes(bomb)))


def test_progress_is_reported_in_steps_to_the_end():
    seen = []
    read(HEADER + "2027-01-15,Tip,5\n" * 1000, on_progress=lambda *step: seen.append(step))
    assert seen == [(done, 100) for done in range(101)]
