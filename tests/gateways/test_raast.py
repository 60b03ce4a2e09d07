from datetime import datetime
from functools import partial

import pytest

from app.core import emv
from app.gateways.pakistan import PAKISTAN_TIME
from app.gateways.raast import p2p_code
from app.sandbox.gateways.raast import IBAN
from tests.support.processes import at_once

HEAD = f"0002020102120202000424{IBAN}"


@pytest.fixture
def creator(site):
    return site.creator("poetry", "PKR", gateway="raast")


def confirm(admin, checkout, amount="1,500", bank_reference="FT-2701 0001"):
    return admin.on_payment(checkout, "confirm", amount=amount, bank_reference=bank_reference)


def claim(checkout, **fields):
    payer = checkout.site.visitor()
    return payer.post(f"/payments/{checkout.reference}/claim", **fields)


@pytest.mark.parametrize(
    ("amount_minor", "expiry", "tail"),
    [
        (500_00, (2026, 12, 31, 23, 59), "050350007123112202623591004EC99"),
        (5000_50, (2026, 12, 31, 18, 30), "05075000.50071231122026183010041E4C"),
    ],
)
def test_known_codes(amount_minor, expiry, tail):
    assert p2p_code(IBAN, amount_minor, datetime(*expiry, tzinfo=PAKISTAN_TIME)) == HEAD + tail


def test_the_known_static_code():
    fields = emv.encode({"00": "02", "01": "11", "02": "00", "04": IBAN})
    assert emv.with_checksum(fields, "10") == f"0002020102110202000424{IBAN}1004BA20"


def test_the_page_has_the_code_and_asks_for_the_reference_in_the_note(site, creator):
    reference = creator.is_given("1500").reference
    page = site.visitor().get(f"/payments/{reference}")
    *details, code = (each["data-copy"] for each in page.html.select("[data-copy]"))
    assert page.html.select(".qr svg")
    assert (details, reference in code) == ([IBAN, "1500", reference], False)
    assert "put this reference in the transfer's note" in page.text


def test_the_simulated_app_pays_only_the_published_layout(site):
    scan, payer = f"{site.sandbox.url}/raast/scan", site.visitor()
    assert payer.post(scan, code=f"{HEAD}050350007123112202623591004EC99").status == 303
    with_tag_06 = f"{HEAD}050415000609DON7K2M9Q07121501202718301004A67D"
    assert payer.post(scan, code=with_tag_06).status == 400


def test_a_claim_credits_nothing_and_waits_for_an_admin(site, creator, admin, wait):
    checkout = creator.is_given("1500")
    assert claim(checkout, name="").error("name")
    page = site.visitor().follow(claim(checkout, name="Sample Payer", transaction_id="778899"))
    assert ("confirm it soon" in page.text, "Sample Payer" in page.response.text) == (True, False)
    wait(days=3)
    site.run_jobs()
    assert (checkout.status, site.ledger()) == ("pending", {})
    assert "Sample Payer 778899" in admin.get("/admin/review/transfers").text

    confirm(admin, checkout)
    assert (checkout.status, creator.balance()) == ("succeeded", {"held": 1425_00})
    assert claim(checkout, name="Again").status == 409


def test_a_false_claim_is_declined(site, creator, admin):
    checkout = creator.is_given("1500")
    claim(checkout, name="Sample Payer")
    admin.on_payment(checkout, "decline", reason="Not on the statement")
    assert "not in the bank's record" in site.visitor().get(f"/payments/{checkout.reference}").text
    assert "No transfer is waiting" in admin.get("/admin/review/transfers").text


def test_two_donations_of_one_amount_each_need_their_own_reference(site, creator, admin):
    first, second = creator.is_given("1500"), creator.is_given("1500")
    assert [confirm(admin, first).status for _ in range(2)] == [303, 303]
    assert "already" in confirm(admin, second, bank_reference=" ft27010001").error("bank_reference")
    assert (second.status, creator.balance()) == ("pending", {"held": 1425_00})

    confirm(admin, second, bank_reference="FT-2701 0002")
    assert creator.balance() == {"held": 2850_00}


def test_of_two_confirmations_with_one_reference_at_once_only_one_counts(site, creator, admin):
    tries = [partial(confirm, admin, creator.is_given("1500")) for _ in range(3)]
    assert sorted(page.status for page in at_once(*tries)) == [303, 422, 422]
    assert (creator.balance(), site.count("review_items")) == ({"held": 1425_00}, 0)


@pytest.mark.parametrize("amount", ["1500", "150"])
def test_voiding_reverses_the_credit_and_frees_the_reference(site, creator, admin, amount):
    wrong, right = creator.is_given("1500"), creator.is_given("1500")
    confirm(admin, wrong, amount)
    voids = [admin.on_payment(wrong, "void", reason="The other one").status for _ in range(2)]
    assert (voids, wrong.status) == ([303, 409], "pending")
    assert (site.ledger(), creator.balance()) == ({}, {})
    assert "Nothing needs a decision" in admin.get("/admin/review").text

    confirm(admin, right)
    confirm(admin, wrong, bank_reference="FT-2")
    assert creator.balance() == {"held": 2850_00}


def test_voiding_after_a_payout_makes_debt(site, creator, admin):
    site.set_policy("hold_days", 0)
    checkout = creator.receives("1500")
    admin.pays_out(creator.withdraws("1000"))
    admin.on_payment(checkout, "void", reason="Never came")
    assert creator.balance() == {"debt": 1000_00}


def test_voiding_a_subscription_takes_its_month_back(site, admin):
    creator = site.creator("late", "PKR", gateway="raast", free_months=0)
    admin.on_payment(creator.subscribes().pay().notify(), "void", reason="Never came")
    assert "not taking donations" in site.visitor().get("/@late").text


def test_an_admins_word_counts_for_no_other_gateway_and_not_for_their_own_money(
    site, creator, admin
):
    card = creator.is_given("1500", gateway="safepay")
    assert (confirm(admin, card).status, claim(card, name="Sample").status) == (409, 409)

    owner = site.creator("owner", "PKR", gateway="raast", is_admin=True)
    own = f"/admin/payments/{owner.is_given('1500').reference}/confirm"
    assert owner.submit(own, amount="1500", bank_reference="FT-1").status == 403
