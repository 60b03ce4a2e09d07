"""Balances are never money, and the rows must add up to them."""

import random

import pytest

from tests.support.statements import HEADER, SAMPLES, amounts, camt, sample, warnings

RUNNING = "Date,Description,Amount,Balance\n"
BRAZILIAN = "Data;Histórico;Documento;Valor\n"
ROWS = ["2027-01-15,A,10,110", "2027-01-16,B,-30,80", "2027-01-17,C,7,87", "2027-01-18,D,1,88"]
PLAIN_ROWS = "2027-01-15,A,10\n2027-01-16,B,-30\n"


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.iterdir()))
def test_no_sample_is_warned_about(name):
    assert warnings(sample(name)) == []


@pytest.mark.parametrize(
    ("opening", "closing"),
    [
        ("Saldo Anterior", "S A L D O"),
        ("SALDO INICIAL", "SALDO DO DIA"),
        ("SDO ANTERIOR", "SALDO TOTAL DISPONÍVEL DIA"),
        ("Saldo anterior em 12/03/2027", "Saldo em 31/03/2027"),
        ("SALDO ANTERIOR", "SALDO"),
        ("Opening Balance", "Closing balance as at 31 Mar 2027"),
        ("BALANCE B/F", "Balance C/F"),
        ("B/F", "C/F"),
        ("Statement opening balance", "Balance at end of period"),
        ("Saldo inicial do período", "Saldo final do dia"),
        ("Balance brought forward", "Carried forward"),
        ("*** Opening Bal. ***", "B A L A N C E"),
        ("Previous balance", "Balance"),
    ],
)
def test_a_balance_row_is_checked_and_is_no_money(opening, closing):
    content = BRAZILIAN + lines(
        f"12/03/2027;{opening};0;40,00", "15/03/2027;Pix;7;75,00", f"31/03/2027;{closing};;115,00"
    )
    assert (amounts(content), warnings(content)) == ([7500], [])
    [warning] = warnings(content.replace("115,00", "120,00"))
    assert warning.startswith("Line 4: ") and "It is 120.00, and they give 115.00" in warning


@pytest.mark.parametrize(
    "words",
    ["Pix saldo do aluguel", "Saldo em atraso", "Balance transfer", "New Balance", "Saldanha"],
)
def test_a_transaction_that_mentions_a_balance_is_money(words):
    content = BRAZILIAN + lines("12/03/2027;Saldo anterior;;40,00", f"15/03/2027;{words};;75,00")
    assert (amounts(content), warnings(content)) == ([7500], [])


@pytest.mark.parametrize("opening", ["40,00", "#REF!"])
def test_a_balance_may_be_named_beside_the_description(opening):
    content = "Data;Histórico;Documento;Valor;Descrição\n" + lines(
        f"12/03/2027;Saldo Anterior;0;{opening};-",
        "15/03/2027;Pix;7;75,00;Ana",
        "31/03/2027;Saldo final;0;115,00;-",
    )
    assert (amounts(content), warnings(content)) == ([7500], [])


def test_a_running_balance_shows_that_a_payer_wrote_the_word():
    content = RUNNING + lines(ROWS[0], "2027-01-16,Saldo,5,115")
    assert (amounts(content), warnings(content)) == ([1000, 500], [])


@pytest.mark.parametrize(
    ("row", "read", "said"),
    [("SALDO;;75,00", [], "left out"), ("Saldo final;77;75,00", [7500], "worded like a balance")],
)
def test_a_row_that_may_be_either_is_warned_about(row, read, said):
    content = f"{BRAZILIAN}15/03/2027;{row}"
    assert amounts(content) == read and said in warnings(content)[0]


# Each adds up with 80 in place of the question mark.
BALANCED = {
    "oldest first": RUNNING + lines(ROWS[0], "2027-01-16,B,-30,?"),
    "newest first": RUNNING + lines("2027-01-16,B,-30,?", ROWS[0]),
    "one day": RUNNING + lines("2027-01-15,B,-30,?", ROWS[0]),
    "a day's rows shuffled": RUNNING
    + lines(ROWS[0], "2027-01-16,C,7,87", "2027-01-16,B,-30,?", ROWS[3]),
    "only each day's last": RUNNING + lines(ROWS[0], "2027-01-16,B,-20,", "2027-01-16,C,-10,?"),
    "in the titles": f"Opening Balance,100\nClosing Balance,?\n{HEADER}{PLAIN_ROWS}",
    "in one title": f"Opening balance: 100,Closing balance: ?\n{HEADER}{PLAIN_ROWS}",
    "in the footer": f"{HEADER}{PLAIN_ROWS}Opening balance,100\nClosing balance,?",
    "under labels, above": f"Opening balance,Closing balance\n100,?\n{HEADER}{PLAIN_ROWS}",
    "under labels, below": f"{HEADER}{PLAIN_ROWS}Opening balance,Debits,Closing bal\n100,30,?",
    "the day's, on each row": "Date,Description,Amount,Saldo do dia\n"
    + lines(ROWS[0], "2027-01-16,B,-20,?", "2027-01-16,C,-10,?"),
    "closing on top": HEADER
    + lines(",Closing balance,?", "2027-01-16,B,-30", "2027-01-15,A,10", ",Opening balance,100"),
    "opening and running": RUNNING + lines(",Opening balance,,?", "2027-01-17,C,7,87"),
    "overdrawn": RUNNING + lines("2027-01-15,A,10,50 Dr", "2027-01-16,B,-30,? Dr"),
    "pages": RUNNING
    + lines(ROWS[0], ",Balance c/f,,110", RUNNING, ",Balance b/f,,110", "2027-01-16,B,-30,?"),
    "two statements": HEADER
    + lines(",Opening balance,5", "2027-01-02,Z,1", ",Closing balance,6", ",Opening balance,100")
    + f"{PLAIN_ROWS},Closing balance,?",
    "two titled accounts": f"Account,1\n{RUNNING}2027-01-20,Z,1,6\nAccount,2\n{RUNNING}"
    + lines(ROWS[0], "2027-01-16,B,-30,?"),
    "a column of accounts": f"Account,{RUNNING}1,2027-01-20,Z,1,6\n"
    + lines(f"2,{ROWS[0]}", "2,2027-01-16,B,-30,?"),
    "a column of payers' accounts": f"Opening balance,100\nClosing balance,?\nAccount,{HEADER}"
    + lines("1,2027-01-15,A,10", "2,2027-01-16,B,-30"),
    "pending, not counted": RUNNING
    + lines(ROWS[0], "2027-01-16,(Pending) X,-9,", "2027-01-16,B,-30,?"),
    "pending, counted": RUNNING
    + lines(ROWS[0], "2027-01-16,(Pending) X,-9,", "2027-01-16,B,-21,?"),
    "undated days": BRAZILIAN
    + lines(
        "12/03/2027;Saldo Anterior;;5,00 D",
        "15/03/2027;Pix;1;85,00 C",
        "00/00/0000;Saldo do dia;;?",
    )
    + lines(
        "16/03/2027;Saldo bloqueado;;3,00", "16/03/2027;Pix;2;1,00 D", "17/03/2027;S A L D O;;79"
    ),
    "camt": camt(["10 BOOK", "-30 BOOK", "-9 PDNG"], OPBD=100, CLAV=1, CLBD="?"),
    "camt, from the last closing": camt(["100 BOOK"], PRCD=-20, CLBD="?"),
    "camt, in the day": camt(["-20 BOOK"], OPBD=100, ITBD="?", kind="052"),
}


@pytest.mark.parametrize("name", BALANCED)
def test_only_a_file_that_does_not_add_up_is_warned_about(name):
    assert warnings(BALANCED[name].replace("?", "80")) == []
    [warning] = warnings(BALANCED[name].replace("?", "81"))
    assert "do not add up" in warning


def test_each_camt_statement_is_checked_by_itself():
    first, second = camt(["5 BOOK"], OPBD=0, CLBD=6), camt(["5 BOOK"], OPBD=70, CLBD=74)
    both = first[: first.index("</BkTo")] + second[second.index("<Stmt>") :]
    assert len(warnings(both)) == 2
    assert warnings(both.replace(">6<", ">5<").replace(">74<", ">75<")) == []


@pytest.mark.parametrize("order", [list, reversed])
@pytest.mark.parametrize("seed", range(20))
def test_any_missing_or_repeated_row_is_noticed(order, seed):
    chance, balance, rows = random.Random(seed), 0, []
    for number in range(12):
        balance += (amount := chance.choice([-50, 50, 100]))
        rows.append(f"2027-01-{10 + number // 3},Sample,{amount},{balance}")
    at = chance.randrange(1, 11)
    assert warnings(RUNNING + lines(*order(rows))) == []
    assert warnings(RUNNING + lines(*order(rows[: at + 1] + rows[at:])))
    ends = f"Opening balance,0\nClosing balance,{balance}\n"
    assert warnings(ends + RUNNING + lines(*order(rows[:at] + rows[at + 1 :])))


def test_debits_that_lost_their_signs_are_noticed():
    assert warnings(RUNNING + lines(*ROWS).replace("-30", "30"))[0].startswith("Line 3: ")


def test_many_warnings_are_counted_and_hide_no_mismatch():
    found = warnings(RUNNING + lines(ROWS[0], *["Some words"] * 30, ROWS[2]))
    assert (len(found), found[-1]) == (21, "More warnings: 11.") and "do not add up" in found[0]


@pytest.mark.parametrize(
    "label",
    [
        *("Grand Total", "Total de créditos", "TOTAL GERAL", "Total do dia", "Subtotal"),
        *("SALDO EM C/C", "999 S A L D O", "Account balance", "Balance on 31 March"),
        "Closing Balance for March 2027",
    ],
)
def test_a_dated_total_or_balance_is_no_money(label):
    content = f"{HEADER}{PLAIN_ROWS}2027-03-31,{label},-20"
    assert (amounts(content), warnings(content)) == ([1000, -3000], [])


@pytest.mark.parametrize(
    ("row", "is_doubted"),
    [
        *((f"{words},5", True) for words in ("Total", "Saldo: aluguel", "TOTAL: Main Road")),
        *((f"{words},5", False) for words in ("Final balance for invoice 12", "Total Energies")),
        ("Balance on 2nd invoice,5", False),
        ("Solde final,80", True),
        ("New balance,-20", True),
        ("A tip,80", False),
    ],
)
def test_a_row_that_may_be_money_is_kept(row, is_doubted):
    content = f"{HEADER},Opening balance,100\n{PLAIN_ROWS}2027-03-31,{row}"
    assert len(amounts(content)) == 3
    assert ["worded like a balance" in each for each in warnings(content)] == [True] * is_doubted


@pytest.mark.parametrize("words", ["Saldo anterior conta 123", "Opening balance (main account)"])
def test_a_first_row_that_begins_like_an_opening_balance_is_warned_about(words):
    [warning] = warnings(RUNNING + lines(f"2027-01-14,{words},100,100", *ROWS))
    assert warning.startswith("Line 2: This row is worded like a balance")
