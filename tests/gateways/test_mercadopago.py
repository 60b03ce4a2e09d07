import hashlib
import hmac
from dataclasses import replace

import pytest
import time_machine

from app import wiring
from app.core import clock
from app.gateways.interface import IncomingRequest
from app.sandbox.faults import Fault
from app.sandbox.gateways.mercadopago import WEBHOOK_SECRET

REQUEST_ID = "11111111-2222-4333-8444-555555555555"


@pytest.fixture
def creator(site):
    return site.creator("radio", "BRL")


def signed_at(webhook, attempt, stamp, secret=WEBHOOK_SECRET):
    manifest = f"id:{attempt.id};request-id:{webhook.headers['x-request-id']};ts:{stamp};"
    digest = hmac.new(secret.encode(), manifest.encode(), hashlib.sha256).hexdigest()
    return replace(webhook, headers=webhook.headers | {"x-signature": f"ts={stamp},v1={digest}"})


@pytest.mark.parametrize(
    "settings_overrides", [{"MERCADOPAGO_WEBHOOK_SECRET": "old,example-secret"}]
)
@pytest.mark.parametrize(
    ("headers", "digest"),
    [
        (
            {"x-request-id": REQUEST_ID},
            "0c4b4fa81dbde5ccb23c7cd84d6cf06935920fd229c838e3f39c0cbcbcbac7de",
        ),
        ({}, "21e0954edd9ab95dcf8b97785c84d98b78236056274681710da4e559c706fbc8"),
    ],
)
def test_signatures_that_the_vendors_validator_accepts(site, headers, digest):
    headers = {**headers, "x-signature": f"ts=1800000000,v1={digest}"}
    raw = IncomingRequest(headers, {"data.id": "90000000001", "type": "payment"}, b"{}", None)
    with site.session(), time_machine.travel(1800000000):
        (hint,) = wiring.context().gateways["mercadopago"].parse_webhook(raw)
    assert hint.gateway_id == "90000000001"


def test_a_stale_unsigned_or_wrongly_signed_webhook_gets_401(site, creator):
    checkout = creator.is_given("25,50").pay()
    good, now = checkout.webhook(), int(clock.now().timestamp())
    for bad in (
        signed_at(good, checkout.attempt, now - 400),
        signed_at(good, checkout.attempt, (now + 400) * 1000),
        signed_at(good, checkout.attempt, now, secret="another"),
        replace(good, headers={}),
        replace(good, headers={"x-signature": f"ts={now},v1=é"}),
        replace(good, url=good.url.replace("data.id=", "data.id=1")),
    ):
        assert bad.deliver().status_code == 401
    assert site.count("inbox") == 0

    in_milliseconds = signed_at(good, checkout.attempt, (now - 200) * 1000)
    assert checkout.notify(in_milliseconds).status == "succeeded"


def test_a_legacy_ipn_is_acknowledged_and_ignored(site, creator):
    checkout = creator.is_given("50").pay()
    ipn = f"/webhooks/mercadopago?topic=payment&id={checkout.attempt.id}"
    assert site.visitor().request("POST", ipn, headers={"x-signature": "ts=1,v1=0"}).status == 200
    assert site.count("inbox") == 0


def test_a_rejected_card_then_pix_share_one_preference(site, creator):
    checkout = creator.is_given("25,50").decline(method="Card")
    late = checkout.webhook()
    assert "Insufficient funds" in checkout.come_back().text
    retry = site.visitor().post(f"/payments/{checkout.reference}/retry", gateway="mercadopago")

    site.checkout(retry).pay(method="Pix").notify().notify(late)
    assert (checkout.status, creator.balance()) == ("succeeded", {"held": 23_98})
    assert (site.calls("/checkout/preferences"), site.count("review_items")) == (1, 0)


def test_an_expired_preference_is_not_reused(site, creator, wait):
    checkout = creator.is_given("50").decline().notify()
    wait(hours=25)
    retry = site.visitor().post(f"/payments/{checkout.reference}/retry", gateway="mercadopago")
    assert site.checkout(retry).reference != checkout.reference


def test_polling_alone_credits_the_first_of_two_approvals_and_reviews_the_second(
    site, creator, admin
):
    checkout = creator.is_given("100").decline().pay().pay()
    site.run_jobs("poll")
    assert (checkout.status, creator.balance()) == ("succeeded", {"held": 94_00})
    assert site.ledger()["suspense"] == -100_00
    assert "paid more than once" in admin.get("/admin/review").text


@pytest.mark.parametrize("net", [{"net_received_amount": 96.01}, {}])
def test_interest_that_the_payer_bears_is_not_ours(site, creator, net):
    instalments = {
        "installments": 6,
        "transaction_details": {"total_paid_amount": 112.3, **net},
        "fee_details": [
            {"type": "mercadopago_fee", "amount": 3.99, "fee_payer": "collector"},
            {"type": "financing_fee", "amount": 12.3, "fee_payer": "payer"},
        ],
    }
    creator.is_given("100").pay(method="Card", overrides=instalments).notify()
    assert creator.balance() == {"held": 91_01}
    assert site.ledger() == {"cash:mercadopago": 96_01, "platform:fees": -5_00}


def test_a_boleto_stays_pending_for_three_days_and_is_credited_when_paid(site, creator, wait):
    checkout = creator.is_given("50").leave_pending(method="Boleto")
    for _ in range(3):
        wait(days=1)
        site.run_jobs()
        assert checkout.status == "pending"
    checkout.pay()
    wait(hours=2)
    site.run_jobs("poll")
    assert checkout.status == "succeeded"


def test_a_return_with_the_text_null_is_calm(site, creator):
    checkout, payer = creator.is_given("50"), site.visitor()
    back = payer.get(f"/return/mercadopago/{checkout.reference}", payment_id="null", status="null")
    assert "safe to leave" in payer.follow(back).text
    assert site.calls("null") == 0


@pytest.mark.parametrize("odd", [{"collector_id": 999}, {"external_reference": "another-shop-1"}])
def test_another_sellers_or_shops_payment_books_nothing(site, creator, odd):
    checkout = creator.is_given("50").pay(overrides=odd).notify()
    checkout.come_back()
    assert (checkout.status, site.ledger(), site.count("charges")) == ("pending", {}, 0)


def test_a_real_account_takes_no_money_in_sandbox_mode(site, creator):
    site.sandbox.simulators["mercadopago"].account_tags = ["normal"]
    payer = site.visitor()
    assert "not charged" in payer.follow(payer.post("/@radio/donate", amount="50")).text
    assert site.sandbox.state.orders == {}


def test_fetching_a_payment_is_retried_a_bounded_number_of_times(site, creator, wait):
    checkout = creator.is_given("50").pay()
    site.sandbox.faults.add(Fault("500", "/v1/payments/"))
    assert (checkout.notify().status, site.calls("/v1/payments/")) == ("pending", 3)

    site.sandbox.faults.clear()
    site.sandbox.faults.add(Fault("500", "/v1/payments/", times=2))
    wait(seconds=5)
    site.run_jobs("inbox")
    assert checkout.status == "succeeded"


def test_mediation_freezes_the_money_until_it_ends(site, creator):
    checkout = creator.receives("100")
    checkout.attempt.overrides = {"status": "in_mediation"}
    assert (checkout.notify().status, creator.balance()) == ("disputed", {"disputed": 94_00})
    checkout.attempt.overrides = {}
    assert (checkout.notify().status, creator.balance()) == ("succeeded", {"held": 94_00})


def test_a_total_that_includes_the_chargeback_counts_it_once(site, creator):
    checkout = creator.receives("100")
    checkout.attempt.overrides = {"transaction_amount_refunded": 40}
    checkout.dispute(40_00, "done")
    assert checkout.json()["refunded_minor"] == 40_00


def test_a_second_payment_is_found_with_no_webhook(site, creator, wait):
    checkout = creator.receives("100")
    site.run_jobs("poll")
    checkout.pay()
    wait(minutes=2)
    site.run_jobs("poll")
    assert site.ledger()["suspense"] == -100_00


def test_a_chargeback_that_is_then_shown_as_refunded_is_taken_once(site, creator):
    checkout = creator.receives("100")
    checkout.dispute(progress="done")
    checkout.attempt.overrides = {"status": "refunded"}
    checkout.refund(100_00)
    assert site.ledger() == {"cash:mercadopago": -1_00, "platform:costs": 1_00}


def test_a_refund_is_not_given_up_while_the_list_cannot_be_read(site, creator, admin, wait):
    checkout = creator.receives("100")
    site.sandbox.state.switches.refunds = "open"
    site.sandbox.faults.add(Fault("nonsense", "/refunds", after_effect=True))
    admin.refunds(checkout, "40")
    wait(minutes=10)
    site.run_jobs("poll")
    assert (admin.refunds(checkout, "40").status, len(checkout.attempt.refunds)) == (409, 1)


def test_a_garbled_list_of_chargebacks_does_not_make_a_part_the_whole(site, creator, wait):
    checkout = creator.receives("100")
    site.sandbox.faults.add(Fault("nonsense", "/chargebacks/search"))
    checkout.dispute(30_00, progress="done")
    assert site.ledger()["cash:mercadopago"] == 99_00
    site.sandbox.faults.clear()
    wait(minutes=1)
    site.run_jobs("inbox")
    assert site.ledger()["cash:mercadopago"] == 69_00
