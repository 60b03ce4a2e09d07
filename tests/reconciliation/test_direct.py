"""Direct transfers are matched from a statement and reconciled as Raast's are, in any currency."""

from functools import partial

import pytest

from tests.support.clients import AdminClient
from tests.support.site import DIRECT
from tests.support.solo import go_solo
from tests.support.statements import claimed, on_row, statement, suggestions

ACCOUNTS = {
    "BDT": "bkash:01712345678",
    "BRL": "pix:sample@example.org",
    "NGN": "bank:0123456789:Sample Bank",
    "KES": "bank:12345678:Sample Bank",
    "PKR": "jazzcash:03001234567",
}


def maker_in(site, currency):
    site.start(**DIRECT | {"DIRECT_CURRENCY": currency, "DIRECT_ACCOUNTS": ACCOUNTS[currency]})
    return site.creator(f"maker-{currency.lower()}", currency, gateway="direct")


def confirm(admin, checkout, bank_reference):
    return admin.on_payment(checkout, "confirm", amount="1500", bank_reference=bank_reference)


@pytest.mark.parametrize("currency", ACCOUNTS)
def test_a_line_confirms_its_payment(site, admin, currency):
    maker = maker_in(site, currency)
    by_id, by_ours = claimed(maker, "Alpha", transaction_id="8N7A6D5EK2"), maker.is_given("1500")
    admin.uploads(statement("IN,1500,8N7A6D5EK2", f"IN {by_ours.reference},1500,FT22"), currency)
    assert suggestions(admin) == [by_id.reference, by_ours.reference]
    for line, checkout in enumerate((by_id, by_ours), 1):
        on_row(admin, line, "match", reference=checkout.reference)
    assert site.ledger()["cash:direct"] == 3000_00
    code, answer = site.reconcile("direct")
    assert (code, answer["checked"]) == (0, 2)


def test_a_line_finds_its_id_in_a_pasted_receipt_and_tells_the_owner_what_is_theirs(site):
    site.start(**DIRECT)
    owner = go_solo(site, "BDT", gateway="direct")
    checkout = claimed(owner, "Alpha", transaction_id="02/01/2027 14:20 TrxID 8N7A6D5EK2")
    AdminClient.uploads(owner, statement("IN,1500,8N7A6D5EK2"), "BDT")
    assert suggestions(owner) == [checkout.reference]
    told = owner.follow(on_row(owner, 1, "match", reference=checkout.reference)).text
    assert "After fees, ৳1,500 is yours" in told


def test_a_payment_confirmed_with_no_id_still_finds_its_line(site, admin):
    maker = maker_in(site, "BRL")
    paid, other = claimed(maker, "Alpha Sample"), claimed(maker, "Beta Sample")
    confirm(admin, paid, paid.reference)
    admin.uploads(statement("PIX RECEBIDO ALPHA SAMPLE,1500,E2E778899"), "BRL")
    assert suggestions(admin) == [paid.reference]
    on_row(admin, 1, "match", reference=paid.reference)
    late = claimed(maker, "Gamma Sample", transaction_id="E2E778899")
    warning = admin.get(f"/admin/payments/{late.reference}").html.select_one(".notice.bad").text
    assert "already paid" in warning and paid.reference in warning
    for typed in ("e2e-778899", "ID E2E778899"):
        assert paid.reference in confirm(admin, other, typed).error("bank_reference")
    smaller = admin.on_payment(other, "confirm", amount="1400", bank_reference="E2E778899")
    assert paid.reference in smaller.error("bank_reference")
    assert (site.ledger()["cash:direct"], site.reconcile("direct")[0]) == (1500_00, 0)


def test_a_matched_lines_id_is_used_up_even_if_it_stands_in_its_words(site, admin):
    maker = maker_in(site, "BDT")
    paid, other = maker.is_given("1500"), maker.is_given("1400")
    confirm(admin, paid, paid.reference)
    admin.uploads(statement("Received TrxID QQ55EE66FF,1500,"), "BDT")
    on_row(admin, 1, "match", reference=paid.reference)
    refused = admin.on_payment(other, "confirm", amount="1400", bank_reference="QQ55EE66FF")
    assert paid.reference in refused.error("bank_reference")


def test_a_line_confirms_no_second_payment_if_its_id_was_pasted_among_others(site, admin):
    maker = maker_in(site, "BDT")
    paid, other = maker.is_given("1500"), maker.is_given("1500")
    confirm(admin, paid, "019123456789 8N7A6D5EK2")
    admin.uploads(statement("IN,1500,8N7A6D5EK2"), "BDT")
    assert on_row(admin, 1, "match", reference=other.reference).status == 409
    assert on_row(admin, 1, "match", reference=paid.reference).status == 303


def test_a_line_confirms_no_second_payment_under_another_spelling(site, admin):
    maker = maker_in(site, "BDT")
    paid, other = maker.is_given("1500"), maker.is_given("1500")
    confirm(admin, paid, "TrxID 8N7A6D5EK2")
    admin.uploads(statement("IN,1500,8N7A6D5EK2"), "BDT")
    assert suggestions(admin) == [paid.reference]
    assert on_row(admin, 1, "match", reference=other.reference).status == 409


def test_raast_and_direct_share_one_statement(site, admin, poet, tmp_path):
    maker, file = maker_in(site, "PKR"), tmp_path / "sample.csv"
    confirm(admin, poet.is_given("1500"), "FT111111")
    reconcile = partial(site.reconcile, "direct", "--file", str(file))
    file.write_text(statement("IN,1500,FT111111"))
    assert reconcile()[0] == 0  # Raast's line is no orphan.
    confirm(admin, maker.is_given("1500"), "FT222222")
    code, answer = reconcile()  # Nor does it stand in for this one.
    assert (code, "missing_at_gateway" in str(answer)) == (1, True)


def test_after_a_change_of_currency_each_confirmation_meets_its_own_statement(site, admin):
    confirm(admin, maker_in(site, "BDT").is_given("1500"), "FT111111")
    confirm(admin, maker_in(site, "BRL").is_given("1500"), "FT222222")
    admin.uploads(statement("IN,1500,FT222222"), "BRL")
    code, answer = site.reconcile("direct")
    assert (code, answer["checked"], answer["unchecked"]) == (0, 1, 1)
    admin.uploads(statement("IN,1500,FT111111"), "BDT")
    assert site.reconcile("direct")[1]["checked"] == 2
