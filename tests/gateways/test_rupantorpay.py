import json
from dataclasses import replace

import pytest

from app.gateways.errors import GatewayRejected
from app.sandbox.gateways import rupantorpay as simulated
from tests.support.adapters import adapter


@pytest.fixture
def creator(site):
    return site.creator("kitchen", "BDT")


def transaction_id(checkout):
    return checkout.simulator.transaction_id(checkout.attempt)


@pytest.mark.parametrize(("typed", "sent"), [("৫০০", "500"), ("19.99", "19.99")])
def test_the_checkout_is_in_taka_with_placeholders_for_a_guest(creator, typed, sent):
    request = creator.is_given(typed).order.request
    assert (request["amount"], request["fullname"]) == (sent, "Supporter")


def test_the_expected_fee_is_booked_since_verify_reports_none(site, creator):
    site.set_policy("gateway_fee_percent.rupantorpay", "1.85")
    creator.receives("101")
    assert creator.balance() == {"held": 101_00 - 5_05 - 1_87}


def test_the_webhook_may_be_json(creator):
    checkout = creator.is_given().pay()
    body = json.dumps({"transaction_id": transaction_id(checkout)}).encode()
    assert checkout.notify(replace(checkout.webhook(), body=body)).status == "succeeded"


def test_neither_webhook_nor_browser_can_claim_success(site, creator):
    checkout = creator.is_given().leave_pending()
    webhook = checkout.webhook()
    checkout.notify(replace(webhook, body=webhook.body.replace(b"PENDING", b"COMPLETED")))
    for claimed_id in (transaction_id(checkout), "MADEUP1", "{transaction_id}", ""):
        path = f"/return/rupantorpay/{checkout.reference}"
        assert site.visitor().get(path, transactionId=claimed_id, status="COMPLETED").status == 303
    assert (checkout.status, site.ledger()) == ("pending", {})


@pytest.mark.parametrize("first_is_credited_already", [False, True])
def test_one_payments_id_offered_for_another_pays_only_the_first(
    site, creator, first_is_credited_already
):
    first, other = creator.is_given("500").pay(), creator.is_given("500")
    if first_is_credited_already:
        first.notify()

    site.visitor().get(
        f"/return/rupantorpay/{other.reference}", transactionId=transaction_id(first)
    )
    site.run_jobs("inbox")

    assert (first.status, other.status) == ("succeeded", "pending")
    assert creator.balance() == {"held": 475_00}


def test_another_merchants_transaction_binds_nothing(site, creator):
    checkout = creator.is_given().pay(overrides={"metadata": {"order": 7}}).notify()
    assert (checkout.status, site.count("charges")) == ("pending", 0)


def test_a_second_payment_of_one_checkout_waits_in_suspense(site, creator, admin):
    checkout = creator.receives("500").pay().notify()
    assert (checkout.status, creator.balance()) == ("succeeded", {"held": 475_00})
    assert site.ledger()["suspense"] == -500_00
    assert "paid more than once" in admin.get("/admin/review").text


def test_a_webhook_for_no_payment_is_counted_and_dropped(site):
    assert site.visitor().post("/webhooks/rupantorpay", transactionId="ABC123").status == 200
    assert site.sql("SELECT reason, count FROM dropped_signals") == [("unmatched", 1)]
    assert site.count("inbox") == 0


def test_an_admin_attaches_the_id_when_return_and_webhook_were_lost(site, creator, admin):
    checkout, other = creator.is_given("500").pay(), creator.is_given("500").leave_pending()
    site.run_jobs()
    assert "attach it" in admin.on_payment(checkout, "verify").text

    for wrong_id, cause in [("NOSUCH", "not found"), (transaction_id(other), "another payment")]:
        refused = admin.on_payment(checkout, "attach", gateway_id=wrong_id)
        assert (refused.status, refused.value("gateway_id")) == (422, wrong_id)
        assert cause in refused.error("gateway_id")
    assert checkout.status == "pending"

    assert admin.on_payment(checkout, "attach", gateway_id=transaction_id(checkout)).status == 303
    assert (checkout.status, creator.balance()) == ("succeeded", {"held": 475_00})


def test_even_the_right_key_is_not_called_accepted(sandbox):
    checked = adapter(sandbox, "rupantorpay").check_keys()
    assert (checked.accepted, '"Transaction not found"' in checked.note) == (False, True)
    assert (len(sandbox.calls), sandbox.state.orders) == (1, {})


def test_a_wrong_key_is_refused_where_the_reply_blames_it(sandbox, monkeypatch):
    gateway = adapter(sandbox, "rupantorpay", RUPANTORPAY_API_KEY="mistyped")
    with pytest.raises(GatewayRejected, match="Invalid API key"):
        gateway.check_keys()

    vague = {"status": False, "message": "Wrong API key or transaction id"}
    monkeypatch.setattr(simulated, "_failure", lambda _message: vague)
    assert vague["message"] in gateway.check_keys().note
    monkeypatch.setattr(simulated, "_failure", lambda _message: (vague, 401))
    with pytest.raises(GatewayRejected, match="HTTP 401"):
        gateway.check_keys()
