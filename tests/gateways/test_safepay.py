import json
from datetime import timedelta
from urllib.parse import parse_qs, urlsplit

import pytest

from app import wiring
from app.core import clock
from app.gateways import safepay
from app.sandbox.faults import Fault

EVENT = (
    '{"token":"evt_test","version":"2.0.0","merchant_api_key":"sec_test","type":"payment.succeeded",'
    '"data":{"tracker":"track_test","state":"TRACKER_ENDED","amount":150000,"currency":"PKR",'
    '"metadata":{"order_id":"DON-1"}}}'
)
SIGNATURE = (
    "838d83269ef1bf7b5a1e2fc66cfaae399191c6d5f91c818c07c1c27861df88f2"
    "ec8d1add4fcc124a99efcd754178e5081bd323a258a80e049231f09d8f82d040"
)


@pytest.fixture
def creator(site):
    return site.creator("poetry", "PKR", gateway="safepay")


@pytest.mark.parametrize("settings_overrides", [{"SAFEPAY_WEBHOOK_SECRET": "old, test-secret"}])
def test_a_known_signature_covers_the_raw_bytes(site):
    def deliver(body):
        signed = {"X-SFPY-SIGNATURE": SIGNATURE}
        return site.visitor().request("POST", "/webhooks/safepay", data=body, headers=signed).status

    assert (deliver(EVENT), deliver(json.dumps(json.loads(EVENT)))) == (200, 401)


def test_the_cost_is_the_amount_less_the_net(site, creator):
    charge = {"fees": {"amount": 60_00}, "net": {"amount": 1430_00}}
    creator.is_given("1500").pay(overrides={"charge": charge}).notify()
    assert creator.balance() == {"held": 1355_00}


def test_each_visit_gets_a_new_token_for_the_same_tracker(site, creator):
    checkout = creator.is_given()
    links = [site.visitor().get(f"/payments/{checkout.reference}/pay").location for _ in range(2)]
    first, second = (parse_qs(urlsplit(link).query) for link in links)
    assert (first["tracker"], first["source"]) == (second["tracker"], ["hosted"])
    assert first["tbt"] != second["tbt"]


def test_a_checkout_with_no_token_has_failed(site, creator):
    site.sandbox.faults.add(Fault("500", "/passport/"))
    payer = site.visitor()
    answer = payer.post("/@poetry/donate", amount="500", gateway="safepay")
    assert "not charged" in payer.follow(answer).text


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        ({"client": {"api_key": "sec_other"}}, "pending"),
        ({"environment": "production"}, "pending"),
        ({"token": "track_other"}, "pending"),
        ({"metadata": {"order_id": {"value": "DON-1"}}}, "pending"),
        ({"state": "TRACKER_AUTHORIZED"}, "pending"),
        ({"state": "TRACKER_EXPIRED"}, "expired"),
        ({"state": "TRACKER_VOIDED"}, "failed"),
        ({"metadata": None}, "succeeded"),
        ({"state": None, "tracker": {"state": "TRACKER_ENDED"}}, "succeeded"),
    ],
    ids=str,
)
def test_what_the_lookup_says_decides(site, creator, answer, status):
    assert creator.is_given().pay(overrides=answer).notify().status == status


def test_a_void_after_the_credit_reverses_it(site, creator, admin):
    checkout = creator.receives()
    checkout.attempt.overrides = {"state": "TRACKER_VOIDED"}
    admin.on_payment(checkout, "verify")
    assert (checkout.status, creator.balance()) == ("refunded", {})


def test_a_partial_refund_in_the_dashboard_is_frozen_until_an_admin_gives_its_amount(
    site, creator, admin
):
    checkout = creator.receives("1000")
    checkout.refund(400_00)
    assert creator.balance() == {"disputed": 920_00}

    admin.on_payment(checkout, "refunded_there", amount="400", reason="From the dashboard")
    admin.on_payment(checkout, "verify")
    assert creator.balance() == {"held": 552_00}
    assert "Nothing needs a decision" in admin.get("/admin/review").text
    checkout.refund(600_00)
    assert site.ledger() == {"cash:safepay": -30_00, "platform:costs": 30_00}


def test_a_dispute_is_found_by_looking_again(site, creator, wait):
    checkout = creator.receives("1000")
    dispute = checkout.attempt.dispute()
    wait(hours=2)
    site.run_jobs("poll")
    assert creator.balance() == {"disputed": 920_00}
    dispute.progress = "void"
    wait(hours=2)
    site.run_jobs("poll")
    assert creator.balance() == {"held": 920_00}


def test_the_listing_goes_through_its_pages_to_the_cut_off(site, creator, wait, monkeypatch):
    monkeypatch.setattr(safepay, "PAGE_SIZE", 2)
    creator.is_given().pay()
    wait(days=2)
    paid = [creator.is_given().pay().reference for _ in range(5)]
    creator.is_given()
    with site.session():
        gateway = wiring.context().gateways["safepay"]
        listed = gateway.list_charges(clock.now() - timedelta(days=1), clock.now())
        assert sorted(charge.reference for charge in listed) == sorted(paid)


@pytest.mark.parametrize("by_hand", ["700", "1000"])
def test_a_dashboard_refund_is_recorded_in_full_after_one_by_hand(site, admin, by_hand):
    checkout = site.creator("poet", "PKR", gateway="safepay").receives("1000")
    admin.on_payment(checkout, "repaid", amount=by_hand, reason="Asked", bank_reference="B1")
    checkout.refund(600_00)
    assert "Copy the refund's amount" in admin.get(f"/admin/payments/{checkout.reference}").text

    assert admin.on_payment(checkout, "refunded_there", amount="600", reason="Seen").status == 303
    assert (site.ledger()["cash:safepay"], site.balance("poet")) == (970_00 - 600_00, {})
    assert "More has gone back than was paid" in admin.get("/admin/review").text


def test_a_dashboard_refund_can_be_recorded_while_the_rest_is_disputed(site, admin):
    checkout = site.creator("poet", "PKR", gateway="safepay").receives("1000")
    checkout.attempt.refund(400_00)
    checkout.attempt.dispute()
    admin.on_payment(checkout, "verify")
    assert admin.on_payment(checkout, "refunded_there", amount="400", reason="Seen").status == 303
    assert site.balance("poet") == {"disputed": 552_00}
