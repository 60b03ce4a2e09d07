import csv
import io
from functools import partial

import pytest

from app.core.pix import br_code
from tests.support.mail import text_of
from tests.support.processes import at_once


def approved(admin, creator, amount):
    reference = creator.withdraws(amount)
    admin.on_withdrawal(reference, "approve")
    return reference


def rows_of(page):
    return list(csv.DictReader(io.StringIO(page.response.content.decode("utf-8-sig"))))


def test_the_queue_has_totals_for_each_currency(site, creator, admin):
    kitchen = site.creator("kitchen", "BDT")
    kitchen.receives("1000")
    kitchen.withdraws("500")
    creator.withdraws("1000")
    approved(admin, creator, "2000")

    page = admin.get("/admin/withdrawals", currency="BDT")
    assert "৳500.00 in 1 payout ₦3,000.00 in 2 payouts" in page.text
    assert len(page.rows("Payouts")) == 1
    assert "₦2,000.00 in 1 payout" in admin.get("/admin/withdrawals", status="approved").text


def test_a_withdrawal_shows_reversals_notes_and_history(site, creator, admin):
    checkout = creator.receives("3000")
    checkout.refund(500_00)
    checkout.dispute(700_00)
    reference = approved(admin, creator, "1000")
    page = admin.follow(admin.on_withdrawal(reference, "note", note="<b>Called them</b>"))

    assert "₦500.00" in page.rows("Refunds")[0]
    assert "₦700.00" in page.rows("Disputes")[0]
    assert [row.split()[-1] for row in page.rows("History")] == ["Requested", "Approved"]
    assert "<b>Called them</b>" in page.text
    assert "Called" not in creator.get("/dashboard/withdrawals").text


def test_a_br_code_matches_a_known_one():
    assert br_code("ana@example.org", "Ana Exemplo", 25_50, "PAYOUT42", "RECIFE") == (
        "00020126370014br.gov.bcb.pix0115ana@example.org520400005303986540525.50"
        "5802BR5911ANA EXEMPLO6006RECIFE62120508PAYOUT4263047696"
    )


def test_a_pix_payout_has_a_code_to_scan_and_its_phone_key_is_exported_as_it_is(
    site, creator, admin
):
    radio = site.creator("radio", "BRL")
    radio.receives("100")
    radio.set_payout_method(key_type="phone", account="(81) 99999-0000", account_name="=João Açaí")
    radio.submit("/dashboard/withdrawals", amount="50")
    (reference,) = (row["reference"] for row in site.export("withdrawals"))

    page = admin.follow(admin.on_withdrawal(reference, "approve"))
    assert page.html.select(".qr svg")
    assert "+5581999990000520400005303986540550.005802BR5909JOAO ACAI" in page.text
    batch = admin.submit("/admin/batches", currency="BRL", kind="pix")
    (row,) = rows_of(admin.get(f"{batch.location}.csv"))
    assert (row["account"], row["account_name"]) == ("+5581999990000", "'=João Açaí")


def test_exporting_takes_the_rows_and_gives_the_same_file_again(site, creator, admin):
    first, second = approved(admin, creator, "1000"), approved(admin, creator, "1200")
    export = partial(admin.submit, "/admin/batches", currency="NGN", kind="bank", token="one form")
    batch = export().location
    download = admin.get(f"{batch}.csv")
    assert [(row["reference"], row["account"], row["amount"]) for row in rows_of(download)] == [
        (first, "0123456789", "1000.00"),
        (second, "0123456789", "1200.00"),
    ]

    other = site.admin("other@example.com")
    for action in ("reject", "take", "send", "complete", "fail"):
        assert other.on_withdrawal(first, action, reason="No", bank_reference="S").status == 409
    assert creator.submit(f"/dashboard/withdrawals/{first}/cancel").status == 409

    approved(admin, creator, "1300")
    assert export().location == batch
    admin.on_withdrawal(second, "fail", reason="The account is closed")
    assert admin.submit(f"{batch}/complete", bank_reference="BULK-1").status == 303
    assert admin.get(f"{batch}.csv").response.content == download.response.content
    statuses = [row["status"] for row in site.export("withdrawals")]
    assert statuses == ["completed", "failed", "approved"]


def test_of_two_admins_exporting_at_once_only_one_gets_the_rows(site, creator, admin):
    approved(admin, creator, "1000")
    admins = admin, site.admin("other@example.com")
    exports = (
        partial(each.submit, "/admin/batches", currency="NGN", kind="bank") for each in admins
    )
    assert sorted(page.status for page in at_once(*exports)) == [303, 409]


@pytest.mark.parametrize("action", ["approve", "reject", "take", "complete", "fail", "send"])
def test_a_completed_withdrawal_cannot_be_acted_on_again(site, creator, admin, action):
    reference = creator.withdraws("3000")
    admin.pays_out(reference)
    assert admin.on_withdrawal(reference, action, reason="No", bank_reference="S").status == 409
    assert creator.balance() == {"available": 1575_00}


def test_a_payout_that_the_bank_returns_is_given_back_once(site, creator, admin):
    reference = creator.withdraws("3000")
    give_back = partial(admin.on_withdrawal, reference, "return", reason="The account is closed")
    assert give_back().status == 409
    admin.pays_out(reference)

    assert sorted(page.status for page in at_once(give_back, give_back)) == [303, 409]
    assert (creator.balance(), "cash:bank" in site.ledger()) == ({"available": 4575_00}, False)
    assert "The account is closed" in creator.get("/dashboard/withdrawals").text


def test_an_adjustment_is_an_entry_with_a_reason(site, creator, admin):
    fields = {"amount": "5,000", "reason": "Paid twice by mistake", "token": "one form"}
    for _ in range(2):
        assert admin.submit("/admin/creators/comics/deduct", **fields).status == 303
    assert creator.balance() == {"debt": 425_00}
    assert "Paid twice by mistake" in creator.get("/dashboard/statement").text

    assert admin.submit("/admin/creators/comics/add", amount="500").error("reason")
    admin.submit("/admin/creators/comics/add", amount="500", reason="Written off")
    assert (creator.balance(), site.ledger()["platform:adjustments"]) == (
        {"available": 75_00},
        -4500_00,
    )


def test_each_step_that_was_recorded_by_mistake_can_be_put_right(site, creator, admin, smtp):
    reference = approved(admin, creator, "3000")
    said = {"reason": "A sample reason", "bank_reference": "FT-1"}
    reserved, paid = {"available": 1575_00, "reserved": 3000_00}, {"available": 1575_00}
    admin.on_withdrawal(reference, "take")
    for action, seen, balance, mail in (
        ("complete", "", paid, "was paid"),
        ("undo", "completed", reserved, "is not paid yet"),
        ("fail", "", {"available": 4575_00}, "did not arrive"),
        ("paid_after_all", "", paid, "was paid"),
        ("undo", "completed 1", reserved, "is not paid yet"),
        ("complete", "", paid, "was paid"),
        ("return", "", {"available": 4575_00}, "did not arrive"),
        ("undo", "returned 2", paid, "was paid"),
    ):
        taps = [admin.on_withdrawal(reference, action, seen=seen, **said).status for _ in range(2)]
        site.run_jobs("outbox")
        assert (taps, creator.balance()) == ([303, 409], balance)
        assert smtp.subjects(creator.email)[-1] == f"Your withdrawal of ₦3,000 {mail}"
    assert site.ledger()["cash:bank"] == -3000_00
    told = ["taken from your balance again" in text_of(m) for m in smtp.to(creator.email)[-8:]]
    assert told == [False, False, False, True, False, False, False, True]


def test_an_old_tab_does_not_undo_a_later_payment(creator, admin):
    def seen():
        return admin.get(f"/admin/withdrawals/{reference}").html.select_one("[name=seen]")["value"]

    undo = partial(admin.on_withdrawal, reference := approved(admin, creator, "3000"), "undo")
    admin.on_withdrawal(reference, "take")
    admin.on_withdrawal(reference, "complete", bank_reference="FT-1")
    assert undo(reason="Not sent", seen=(old := seen())).status == 303
    admin.on_withdrawal(reference, "complete", bank_reference="FT-2")
    assert undo(reason="Not sent", seen=old).status == 409
    assert undo(reason="Nor was this", seen=seen()).status == 303


def test_a_transfer_is_not_undone_on_an_admins_word(admin, payout):
    payout.do("send")
    assert (payout.do("undo", reason="A sample reason").status, payout.status) == (409, "completed")
