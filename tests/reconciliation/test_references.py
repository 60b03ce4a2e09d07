"""A line is known by our reference or the payer's transaction id, however the bank wrote it."""

import pytest

from app.reconciliation.bank import suggestions as suggesting
from tests.reconciliation.payouts import taken
from tests.support.statements import claimed, day, on_row, statement, suggestions

# A description and a bank's reference, from the two halves of ours.
SPELLINGS = [
    ("Raast {0} {1}", ""),
    ("Raast {0}-{1} thanks", "FT1"),
    ('"Raast {0}\n{1}"', ""),
    ("RAAST{0}{1}", ""),
    ("166?20SVWZ+{0}?21{1}?32A SAMPLE", ""),
    ("Raast {0}{1}thanks", ""),
    ("0042{0}{1}17", ""),
    ("Raast", "REF{0}/{1}"),
    ("Raast {0}", "{1}"),
    ("{1} Raast", "{0}"),
    ("Raast {0} from a sample", "{1}"),
]


def row(spelling, reference, amount):
    halves = reference[:9].lower(), reference[9:]
    return "{},{amount},{}".format(*(each.format(*halves) for each in spelling), amount=amount)


def test_our_reference_is_found_however_it_is_split_or_joined(site, poet, admin):
    references = [poet.is_given("1500").reference for _ in SPELLINGS]
    admin.uploads(statement(*map(row, SPELLINGS, references, ["1500"] * len(SPELLINGS))))
    assert (suggestions(admin), site.ledger()) == (references, {})


def test_a_payouts_reference_is_found_in_the_same_ways(poet, admin):
    poet.receives("20000")
    references = [taken(admin, poet) for _ in SPELLINGS]
    admin.uploads(statement(*map(row, SPELLINGS, references, ["-1000"] * len(SPELLINGS))))
    assert suggestions(admin) == references


def test_a_split_reference_can_be_pasted(poet, admin):
    donation = poet.is_given("700")
    admin.uploads(statement("Anyone,700,"))
    on_row(admin, 1, "match", reference=row(SPELLINGS[0], donation.reference, "")[6:27])
    assert donation.status == "succeeded"


def test_our_reference_outweighs_a_name_and_a_claim(poet, admin):
    meant = poet.is_given("1500")
    claimed(poet, "Alpha", transaction_id="FT884213")
    admin.uploads(statement(f"ALPHA {meant.reference},1500,FT884213"))
    assert suggestions(admin) == [meant.reference]


def test_a_late_transfer_is_found_among_any_number_of_its_amount(site, poet, wait, monkeypatch):
    monkeypatch.setattr(suggesting, "CANDIDATES_MAX", 3)
    cited, by_id = poet.is_given("1500"), claimed(poet, "Alpha", transaction_id="FT884213")
    wait(days=10)
    for _ in range(3):
        poet.is_given("1500")
    admin = site.admin()
    admin.uploads(statement(f"REF{cited.reference},1500,", "Anyone,1500,FT884213", "Other,1500,"))
    assert suggestions(admin) == [cited.reference, by_id.reference, None]


@pytest.mark.parametrize(
    ("typed", "line"),
    [
        ("ft 8842-13", "Anyone,1500,FT884213"),
        ("FT884213", "Raast ft 884 213 thanks,1500,"),
        ("884213", "Raast TID884213,1500,77"),
        ("TID: 884213", "Raast/884213/sample,1500,"),
        ("۸۸۴۲۱۳", "Anyone,1500,884213"),
    ],
)
def test_the_claimed_transaction_id_decides(site, poet, admin, typed, line):
    claimed(poet, "Alpha", transaction_id="FT990017")
    meant = claimed(poet, "Beta", transaction_id=typed)
    admin.uploads(statement(line, "Another,1500,"))
    assert (suggestions(admin), site.ledger()) == ([meant.reference, None], {})
    assert "transaction id that the payer gave" in admin.get("/admin/bank/1").text


@pytest.mark.parametrize(
    ("typed", "written"),
    [
        *((each, each) for each in ("0", "N/A", "417", "000000", "123456", "transfer")),
        ("884213", "18842137"),
        ("150000", "Rs 1500.00"),
        ("{today}", "{today}"),
    ],
)
def test_an_id_that_anyone_could_give_decides_nothing(poet, admin, typed, written):
    claimed(poet, "Alpha", transaction_id=typed.format(today=day()))
    poet.is_given("1500")
    admin.uploads(statement(f"Raast {written},1500,{written}".format(today=day())))
    assert suggestions(admin) == [None]


def test_of_two_who_claim_one_id_only_the_name_decides(site, poet, admin):
    first, second = (claimed(poet, name, transaction_id="FT884213") for name in ("Alpha", "Beta"))
    upload = admin.uploads(statement("Anyone,1500,FT884213"))
    assert suggestions(admin) == [None]
    admin.submit(f"{upload.location}/remove", reason="A sample reason")
    admin.uploads(statement("From BETA,1500,FT884213"))
    assert (suggestions(admin), first.status) == ([second.reference], "pending")


def test_a_claim_does_not_outweigh_another_payers_name(poet, admin):
    claimed(poet, "Alpha", transaction_id="FT884213")
    claimed(poet, "Beta")
    admin.uploads(statement("From BETA,1500,FT884213"))
    assert suggestions(admin) == [None]


def test_a_withdrawn_claim_decides_nothing(site, poet, admin):
    donation = claimed(poet, "Alpha", transaction_id="FT884213")
    site.visitor().post(f"/payments/{donation.reference}/claim/withdraw")
    poet.is_given("1500")
    admin.uploads(statement("Anyone,1500,FT884213"))
    assert suggestions(admin) == [None]


def test_a_line_of_the_wrong_amount_is_offered_to_nobody(site, poet, admin):
    donation = claimed(poet, "Alpha", transaction_id="FT884213")
    for amount in ("700", "800"):
        poet.is_given(amount)
    admin.uploads(statement("Anyone,700,FT884213", f"REF{donation.reference},800,"))
    assert (suggestions(admin), site.ledger()) == ([None, None], {})


def test_a_split_bank_reference_confirms_no_second_payment(site, poet, admin):
    paid, other = (claimed(poet, name, transaction_id="FT884213") for name in ("Alpha", "Beta"))
    admin.on_payment(paid, "confirm", amount="1500", bank_reference="FT884213")
    admin.uploads(statement("BETA FT88 4213,1500,", "GAMMA FT99 0017,1500,"))
    assert on_row(admin, 1, "match", reference=other.reference).status == 409

    on_row(admin, 2, "match", reference=other.reference)
    typed = {"amount": "1500", "bank_reference": "FT990017"}
    assert admin.on_payment(poet.is_given("1500"), "confirm", **typed).error("bank_reference")
    assert site.ledger()["cash:raast"] == 3000_00


@pytest.mark.parametrize("amount", ["1500", "2000"])
@pytest.mark.parametrize("stored", ["0", "NONREF"])
def test_lines_with_one_placeholder_each_confirm_a_payment(site, poet, admin, stored, amount):
    donations = [claimed(poet, "Alpha"), claimed(poet, "Beta", amount)]
    admin.uploads(statement(f"ALPHA {stored},1500,", f"BETA {stored},{amount},"))
    site.sql(f"UPDATE bank_lines SET reference = '{stored}'")
    for line_id in (2, 1):
        donation = donations[line_id - 1]
        assert suggestions(admin)[-1] == donation.reference
        on_row(admin, line_id, "match", reference=donation.reference)
        assert donation.status == "succeeded"

    third = poet.is_given("1500")
    assert [on_row(admin, n, "match", reference=third.reference).status for n in (1, 2)] == [
        409
    ] * 2
    assert (site.reconcile("raast")[1]["items"], third.status) == ([], "pending")
    on_row(admin, 1, "undo")
    assert site.ledger()["cash:raast"] == int(amount) * 100


@pytest.mark.parametrize("second", ["ALPHA,1500,FT9", "BETA,2000,FT9"])
def test_a_real_reference_confirms_one_payment_however_many_lines_have_it(poet, admin, second):
    paid = claimed(poet, "Alpha")
    admin.uploads(statement("ALPHA,1500,FT9", second))
    on_row(admin, 1, "match", reference=paid.reference)
    name, amount, _ = second.split(",")
    other = claimed(poet, name, amount)
    assert suggestions(admin) == [None]
    assert on_row(admin, 2, "match", reference=other.reference).status == 409


def test_a_placeholder_typed_by_hand_confirms_each_payment_once(site, poet, admin):
    for donation in [poet.is_given("700") for _ in range(3)] * 2:
        typed = {"amount": "700", "bank_reference": "0", "first": "1"}
        assert admin.on_payment(donation, "confirm", **typed).status == 303
    assert (site.ledger()["cash:raast"], "suspense" in site.ledger()) == (2100_00, False)


def test_a_very_long_description_is_searched_only_at_its_start(poet, admin):
    meant, other = poet.is_given("1500"), poet.is_given("1500")
    filler = " ".join(f"{n:x}" for n in range(300))
    admin.uploads(
        statement(f"{meant.reference} {filler},1500,", f"{filler} {other.reference},1500,")
    )
    assert suggestions(admin) == [meant.reference, None]
