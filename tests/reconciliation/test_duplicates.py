import pytest

from tests.support.statements import claimed, day, on_row, statement, suggestions


def flagged(admin):
    return ["Likely a repeat" in row for row in admin.get("/admin/bank").rows("Bank lines")]


@pytest.mark.parametrize(
    ("first", "again"),
    [
        ("From ALPHA,1500,FT-1001", "RAAST CR ALPHA,1500,"),
        ("From ALPHA,1500,FT-1001", "RAAST CR,1500,"),
        ("From ALPHA,1500,", "RAAST CR,1500,FT-1001"),
        ("From ALPHA,1500,FT-1001", "RAAST CR,1500,ft1001"),
        ("From ALPHA,1500,FT-1001", "RAAST CR FT-1001,1500,77"),
        ("From ALPHA,1500,", "RAAST CR,1500,"),
        ("From ALPHA,1500,FT-1001", "IBFT CR ALPHA,1500,884213"),
        ("Sample Words,1500,FT-1001", "Sample Words,1500,884213"),
    ],
)
def test_a_transfer_in_another_layout_pays_for_nothing_else(site, poet, admin, first, again):
    paid = claimed(poet, "Alpha")
    admin.uploads(statement(first))
    on_row(admin, 1, "match", reference=paid.reference)
    other = poet.is_given("1500")
    assert "Likely repeats of lines in an earlier file: 1" in (
        admin.follow(admin.uploads(statement(again))).text
    )
    assert (flagged(admin), suggestions(admin)) == ([True], [None])
    assert on_row(admin, 2, "match", reference=other.reference).status == 409
    assert on_row(admin, 2, "settle", gateway="safepay").status == 409
    assert (other.status, site.ledger()["cash:raast"]) == ("pending", 1500_00)


def test_the_admin_says_whether_it_is_a_repeat_and_can_think_again(site, poet, admin):
    admin.uploads(statement("From ALPHA,1500,"))
    on_row(admin, 1, "explain", note="A sample note")
    admin.uploads(statement("From BETA,1500,"))
    donation = poet.is_given("1500")
    on_row(admin, 2, "repeat")
    assert flagged(admin) == []
    on_row(admin, 2, "undo")
    assert flagged(admin) == [True]
    on_row(admin, 2, "separate")
    assert (flagged(admin), suggestions(admin)) == ([False], [donation.reference])
    assert on_row(admin, 2, "repeat").status == 303

    on_row(admin, 1, "undo")
    assert on_row(admin, 1, "repeat").status == 409


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ([["A,500,", "B,500,"]], [False, False]),
        ([["A,500,"], ["A,500,", "B,500,"]], [False, False]),
        ([["A,500,FT-1"], ["A,500,FT-2"]], [False, False]),
        ([["A,500,"], ["A,-500,", "A,501,"]], [False, False, False]),
        ([["A,500,"], ["Cr B,500,", "Cr A,500,"]], [False, False, True]),
        ([["A,500,"], ["Cr A,500,"], ["Cr A,500,", "Cr B,500,"]], [False, True, False]),
        ([["A,500,"], ["Cr A,500,"], ["In A,500,"]], [False, True, True]),
    ],
)
def test_each_earlier_row_has_one_repeat_in_a_file(site, admin, files, expected):
    for rows in files:
        admin.uploads(statement(*rows))
    assert flagged(admin) == expected


def test_another_days_transfer_is_a_repeat_only_if_the_file_should_have_had_the_first(site, admin):
    admin.uploads(statement("A,500,", "B,600,FT-1", "C,700,", days_ago=1))
    admin.uploads(statement("A,500,", "Cr B,600,FT-1"))
    admin.uploads(statement("Cr C,700,") + f"\n{day(2)},Other,1,")
    assert flagged(admin) == [False, False, False, False, True, True, False]


def test_neither_a_repeat_nor_a_settlement_is_evidence_for_a_confirmation(site, poet, admin):
    real, invented, settled = poet.receives("500"), poet.receives("500"), poet.receives("900")
    admin.uploads(statement(f"From ALPHA,500,{real.attempt.id}", "Safepay,900,"))
    admin.uploads(statement("RAAST CR ALPHA,500,"))
    on_row(admin, 2, "settle", gateway="safepay")
    assert [(item["kind"], item["reference"]) for item in site.reconcile("raast")[1]["items"]] == [
        ("missing_at_gateway", invented.reference),
        ("missing_at_gateway", settled.reference),
    ]
    on_row(admin, 3, "separate")
    on_row(admin, 2, "undo")
    assert site.reconcile("raast")[0] == 0


def test_a_layout_with_later_dates_is_known_by_its_wording(admin):
    admin.uploads(statement("RAAST ALPHA,500,", "RAAST BETA,600,", days_ago=1))
    admin.uploads(statement("Inward Raast from ALPHA,500,", "RAAST BETA,600,", "RAAST GAMMA,500,"))
    assert flagged(admin) == [False, False, True, False, False]


def test_a_reference_in_a_rows_words_confirms_no_second_payment(site, poet, admin, wait):
    paid = claimed(poet, "Alpha")
    wait(days=5)
    admin.on_payment(paid, "confirm", amount="1500", bank_reference="FT26359001")
    other = claimed(poet, "Beta")
    admin.uploads(statement("RAAST FT26359001,1500,", "RAAST FT26359002,1500,"))
    assert suggestions(admin)[0] != other.reference
    assert on_row(admin, 1, "match", reference=other.reference).status == 409

    on_row(admin, 2, "match", reference=other.reference)
    typed = {"amount": "1500", "bank_reference": "FT26359002"}
    for donation in (other, claimed(poet, "Gamma")):
        assert other.reference in admin.on_payment(donation, "confirm", **typed).error(
            "bank_reference"
        )
    assert site.ledger()["cash:raast"] == 3000_00


def test_a_form_that_was_opened_before_the_confirmation_books_no_second(site, poet, admin):
    donation = claimed(poet, "Alpha")
    first = admin.get(f"/admin/payments/{donation.reference}").value("first")
    statuses = [
        admin.on_payment(
            donation, "confirm", amount="1500", bank_reference=typed, first=first
        ).status
        for typed in ("FT-1", "FT-1", "FT-2")
    ]
    assert (statuses, site.ledger()["cash:raast"]) == ([303, 303, 409], 1500_00)


@pytest.mark.parametrize("stand_in", ["000000", "N/A"])
def test_a_stand_in_for_a_reference_is_none(poet, admin, stand_in):
    donations = [claimed(poet, name) for name in ("Alpha", "Beta")]
    admin.uploads(statement(f"ALPHA,1500,{stand_in}", f"BETA,1500,{stand_in}"))
    for line_id, donation in enumerate(donations, 1):
        on_row(admin, line_id, "match", reference=donation.reference)
        assert donation.status == "succeeded"
