"""Tables as banks really write them."""

import pytest

from app.bank_statements.decoding import CHUNK_LENGTH
from app.bank_statements.rows import Columns
from tests.support.statements import (
    HEADER,
    amounts,
    essentials,
    read,
    refusal,
    sample,
    warnings,
    workbook,
)

FEES = "Date,Description,Money In,Money Out,Fee,Balance\n"
TIP = "2027-01-15,Tip,5\n"


@pytest.mark.parametrize(("charged", "returned"), [("-", ""), ("", "-")])
@pytest.mark.parametrize("balances", [("900", "898.80", "646.80", "648"), ("",) * 4])
def test_a_fee_is_a_row_of_its_own(charged, returned, balances):
    content = FEES + (
        f"2027-02-15,Gift,400,,0.00,{balances[0]}\n"
        f"2027-02-16,Alert,,,{charged}1.20,{balances[1]}\n"
        f"2027-02-17,Payout,,250,{charged}2.00,{balances[2]}\n"
        f"2027-02-18,Correction,,,{returned}1.20,{balances[3]}\n"
    )
    assert [(row.description, row.amount_minor) for row in read(content)] == [
        ("Gift", 40_000),
        ("Alert", -120),
        ("Payout", -25_000),
        ("Fee: Payout", -200),
        ("Correction", 120),
    ]
    assert warnings(content) == []


@pytest.mark.parametrize(
    ("row", "expected"),
    [("Payout,,252,2,648", [-25_200]), ("Correction,,,2,902", [200]), ("Declined,,,,", [0])],
)
def test_the_balances_say_what_a_fee_did(row, expected):
    content = f"{FEES}2027-02-15,Gift,400,,,900\n2027-02-17,{row}"
    assert (amounts(content)[1:], warnings(content)) == (expected, [])


@pytest.mark.parametrize(("column", "expected"), [(2, [500, -100]), (4, [400]), (3, [100])])
def test_a_mapping_never_counts_a_fee_twice(column, expected):
    content = "When,Who,Gross,Fee,Net\n2027-01-15,Tip,5,1,4"
    saved = {refusal(content).signature: Columns(0, 1, amount=column)}
    assert amounts(content, mappings=saved) == expected


def test_a_gateways_export_keeps_its_gross_amounts_and_statuses():
    content = "Date,Description,Amount,Fee,Status,Balance\n" + "2027-01-15,Tip,5,1,Reversed,9\n" * 2
    rows = read(content, is_export=True)
    assert [(row.amount_minor, row.status, row.booked) for row in rows] == [
        (500, "reversed", True)
    ] * 2
    assert warnings(content, is_export=True) == []


@pytest.mark.parametrize(
    ("written", "status"),
    [
        *((word, None) for word in ("Completed", "Posted", "Efetivado", "")),
        *((word, word.lower()) for word in ("PENDING", "Failed", "Reversed", "Agendado")),
        ("Declined - no funds", "declined"),
    ],
)
def test_only_a_row_that_is_not_booked_has_a_status(written, status):
    [row] = read(f"Date,Details,Amount,Status\n2027-01-15,Tip,5,{written}")
    assert (row.status, row.booked) == (status, not status)


@pytest.mark.parametrize(
    ("row", "status"),
    [
        *((f"{words},5,", "pending") for words in ("(Pending) A", "PENDING - A", "A [pending]")),
        ("Pending invoice 12,5,", None),
        ("(Pending) A,5,105", None),
    ],
)
def test_a_description_can_mark_a_row_that_has_no_balance_yet(row, status):
    assert read(f"Date,Details,Amount,Balance\n2027-01-15,{row}")[0].status == status


def test_a_pending_row_may_have_no_booking_date():
    header = "Product,Started Date,Completed Date,Description,Amount,Fee,State,Balance\n"
    rows = read(f"{header}Current,2027-01-15 10:00:00,,Shop,-5,1,PENDING,")
    assert [(str(row.date), row.booked) for row in rows] == [("2027-01-15", False)] * 2
    undated = f"{HEADER}{TIP}Pending,Shop,-5"
    assert amounts(undated) == [500] and "Line 3: This row is not booked" in warnings(undated)[0]


FOOTER = [
    ["Questions? Write to"],
    ["4 Invented Close", "Sample Town", "Sample Land"],
    [None, "Call 0800 000 000"],
    ["Statement period", "1 Jan 2027 to 31 Jan 2027"],
    ["31/01/2027 10:00 Printed by the bank"],
    ["Number of transactions", None, 1],
    ["Total de créditos", None, 5],
]


def test_a_footer_is_passed_over():
    table = [["Date", "Description", "Amount"], ["2027-01-15", "Tip", 5], [], *FOOTER]
    text = "\n".join(",".join(str(cell or "") for cell in row) for row in table)
    for content in (text, workbook(table)):
        assert (amounts(content), warnings(content)) == ([500], [])


@pytest.mark.parametrize("rest", [f"Some words\n{TIP}", "Help desk,,0800"])
def test_other_text_is_left_out_with_a_warning(rest):
    [warning] = warnings(HEADER + TIP + rest)
    assert warning.startswith('Line 3: "') and "left out" in warning


@pytest.mark.parametrize(
    "last",
    [
        *("31/02/2027,A tip,5", ",A tip,5", "last week,A tip,5", ",Total Energies,5", ",,5"),
        *("2027-01-16;A tip;5", "2027-01-16 A tip 5.00", "2027-01-16,A tip", "A tip,2027-01-16,5"),
        "16 Jnu 2027,A tip,5O0",
    ],
)
def test_a_damaged_last_row_is_not_taken_for_a_footer(last):
    assert str(refusal(HEADER + TIP + last)).startswith("Line 3: ")


def test_totals_need_no_label():
    content = "Date,Details,Debit,Credit\n2027-01-15,Tip,,5\n2027-01-15,Fee,2,\n,,2,5"
    assert (amounts(content), warnings(content)) == ([500, -200], [])


def test_a_row_below_a_footer_is_still_read():
    assert amounts(f"{HEADER}{TIP}Thank you\n{TIP}") == [500, 500]


@pytest.mark.parametrize(
    "content",
    [
        "Receipt No.,Completion Time,Initiation Time,Details,Transaction Status,Paid In,Withdrawn\n"
        "R1,03-04-2027 09:30:15,02-04-2027 23:59:59,Pix Ana,Completed,,-5.00",
        "Data,Valor,Identificador,Descrição\n03/04/2027,-5.00,R1,Pix Ana",
        "Data,Lançamento,Detalhes,N° documento,Valor,Tipo Lançamento\n"
        '03/04/2027,Pix,Ana,R1,"5,00",Saída',
        "Data;Lançamento;Dcto.;Crédito (R$);Débito (R$);Saldo (R$)\n03/04/27;Pix Ana;R1;;-5;1",
        "Conta;Data_Mov;Nr_Doc;Historico;Valor;Deb_Cred\n1;20270403;R1;Pix Ana;5.00;D",
        "Data Lançamento;Título;Nº Documento;Entrada(R$);Saída(R$)\n03/abr/2027;Pix Ana;R1;0;5",
        "Data do movimento;Descritivo;Referência;Montante\n3 de abril de 2027;Pix Ana;R1;5,00 D",
    ],
)
def test_local_headers_need_no_mapping(content):
    assert essentials(content) == [("2027-04-03", -500, "Pix Ana", "R1")]


@pytest.mark.parametrize("written", ["0", "000000", "-", "N/A", "n.a.", "NONREF", "NOT PROVIDED"])
def test_a_placeholder_is_no_reference_in_any_format(written):
    table = f"Date,Details,Amount,Reference\n2027-01-15,Tip,5,{written}"
    for content in (table, sample("statement.sta"), sample("camt053.xml"), sample("bank.ofx")):
        assert read(content.replace("BANK-1", written))[0].reference is None


@pytest.mark.parametrize(
    "words",
    [
        *("Conceição", "AÇÕES DE SÃO JOÃO", "Doação à Inês é nº 1, 2ª via", "“Pão” – R$ 5 • ok…"),
        *("Müller Größe", "Muñoz ¡gracias!", "£5 for José's café", "D´Ávila 20 m² 30°C", "PIX-É"),
    ],
)
def test_windows_1252_reads_well(words):
    content = f'{HEADER}2027-01-15,"{words}",5'.encode("cp1252")
    assert (read(content)[0].description, warnings(content)) == (words, [])


@pytest.mark.parametrize(
    ("words", "code_page"),
    [
        *(("علي", "cp1256"), ("بن", "cp1256"), ("Ян", "cp1251"), ("Оля", "koi8-r")),
        *(("Ζωή", "cp1253"), ("דן", "cp1255"), ("王", "gbk"), ("山田", "shift_jis")),
        *(("Łukasz", "cp1250"), ("Michał", "cp1250"), ("Dvořák", "cp1250"), ("Yılmaz", "cp1254")),
        *(("João", "cp850"), ("José", "cp850"), ("João", "mac-roman"), ("José", "mac-roman")),
    ],
)
def test_another_code_page_is_refused(words, code_page):
    message = str(refusal(f"Date,Amount,Details\n2027-01-15,5,From {words}".encode(code_page)))
    assert message.startswith("Line 2: ") and "UTF-8" in message


def test_a_word_that_may_be_of_another_code_page_is_warned_about():
    [warning] = warnings(f"{HEADER}2027-01-15,From Kučera,5".encode("cp1250"))
    assert warning.startswith("Line 2: ") and '"Kuèera"' in warning and "UTF-8" in warning


@pytest.mark.parametrize("shift", range(12, 24))
def test_a_code_page_is_judged_alike_wherever_a_piece_of_the_file_ends(shift):
    start = HEADER + "\n" * (CHUNK_LENGTH - len(HEADER) - shift)
    assert amounts(f"{start}2027-01-15,Doação AÇÕES,5".encode("cp1252")) == [500]
    assert "UTF-8" in str(refusal(f"{start}2027-01-15,From بن,5".encode("cp1256")))


def booked(content):
    return [row.amount_minor for row in read(content) if row.booked]


@pytest.mark.parametrize(
    ("headers", "cells", "expected"),
    [
        ("Amount,Fee,Commission,VAT", "-50,1,2,0.25", [-5000, -325]),
        ("Amount,Fee,VAT,Total fees", "-50,1,0.25,1.25", [-5000, -125]),
        ("Amount,VAT", "-50,5", [-5000]),
        ("Amount,Fee", "-50,Free", [-5000]),
        ("Gross,Fee,Amount", "100,3,97", [9700]),
        ("TransferWise ID,Amount,Total fees", "T1,-51,1", [-5100]),
    ],
)
def test_every_fee_counts_once(headers, cells, expected):
    assert amounts(f"Date,Details,{headers}\n2027-01-15,A,{cells}") == expected


def test_a_status_that_is_not_known_is_warned_about_once():
    rows = (f"{TIP.strip()},{status}\n" for status in ("Posted", "Memo", "Memo", "Posting pending"))
    content = "Date,Details,Amount,Booking status\n" + "".join(rows)
    [warning] = warnings(content)
    assert booked(content) == [500] * 3 and warning.startswith('Line 3: The status "Memo"')


@pytest.mark.parametrize(
    ("last", "expected"), [("Reversal,9", [-900, 900]), ("A tip,9", [900]), ("Reversal,8", [800])]
)
def test_a_reversed_row_is_money_if_its_reversal_is_listed(last, expected):
    content = f"Date,Details,Amount,Status\n2027-01-15,Shop,-9,Reversed\n2027-01-15,{last},Posted"
    assert (booked(content), warnings(content)) == (expected, [])


@pytest.mark.parametrize(
    ("row", "is_booked"),
    [
        *((row, False) for row in ("A - Pending,-5,", "(Processing) A,-5,", "A,-5,Pending")),
        *((row, True) for row in ("PENDING A,-5,", "(Pending) A,-5,95")),
    ],
)
def test_a_row_that_is_worded_as_pending_is_never_booked_in_silence(row, is_booked):
    content = f"Date,Details,Amount,Balance\n2027-01-15,{row}"
    assert (len(booked(content)), len(warnings(content))) == (is_booked, is_booked)


@pytest.mark.parametrize(
    "content",
    [
        f"{HEADER}{TIP}lançamentos futuros\n2027-02-01,Shop,-9",
        f"Pending transactions\n{HEADER}2027-02-01,Shop,-9\nPosted transactions\n{HEADER}{TIP}",
    ],
)
def test_rows_under_a_pending_title_are_not_booked(content):
    assert booked(content) == [500] and "taken as pending" in warnings(content)[0]


@pytest.mark.parametrize(
    "content",
    [
        "Receipt No.,Completion Time,Details,Paid In,Withdrawn,Other Party Info,A/C No.\n"
        "R1,03-04-2027 09:30:15,From,5,,Ana,ABC",
        "Data Lançamento,Título,Descrição,Valor\n03/04/2027,From Ana,ABC,5",
    ],
)
def test_the_payer_may_be_named_in_a_further_column(content):
    assert read(content)[0].description == "From Ana ABC"


def test_a_channel_is_no_reference():
    assert read("Data;Documento;Histórico;Valor\n15/01/2027;Pix;Ana;5")[0].reference is None


def test_the_time_of_printing_is_left_out():
    content = f"{HEADER}{TIP}31/01/2027 10:00:00"
    assert amounts(content) == [500] and "left out" in warnings(content)[0]


@pytest.mark.parametrize(("words", "encoding"), [("Győző", "cp1250"), ("JoÃ£o", "utf-8")])
def test_a_garbled_name_is_warned_about(words, encoding):
    [warning] = warnings(f"{HEADER}2027-01-15,From {words},5".encode(encoding))
    assert warning.startswith("Line 2: ") and "garbled" in warning
