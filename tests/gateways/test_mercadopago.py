import hashlib
import hmac
from dataclasses import replace
from datetime import timedelta
from itertools import product

import pytest
import time_machine

from app import wiring
from app.core import clock
from app.gateways.interface import IncomingRequest
from app.sandbox.faults import Fault
from app.sandbox.gateways.mercadopago import WEBHOOK_SECRET
from tests.support.checkout import Checkout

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


def refuse_the_search(site, refused=True):
    site.sandbox.state.switches.chargeback_search_refused = refused


def test_the_chargeback_search_names_the_seller_and_gives_the_amount(creator):
    creator.receives("100").dispute(50_00)
    assert creator.balance() == {"held": 47_00, "disputed": 47_00}


@pytest.mark.parametrize("refusals", list(product([True, False], repeat=3)), ids=str)
def test_a_chargeback_is_frozen_and_booked_once_whenever_the_search_is_refused(
    site, creator, refusals
):
    checkout = creator.receives("100")
    refuse_the_search(site, refusals[0])
    case = checkout.dispute()
    assert (checkout.status, creator.balance()) == ("disputed", {"disputed": 94_00})
    for refused in refusals[1:]:
        refuse_the_search(site, refused)
        checkout.announce(case, "done")
        assert (checkout.status, creator.balance()) == ("charged_back", {})
        assert site.ledger() == {"cash:mercadopago": -1_00, "platform:costs": 1_00}
    assert (site.count("disputes"), site.count("review_items")) == (1, 0)


def test_a_refusal_of_the_search_that_is_not_json_still_freezes_the_chargeback(site, creator):
    checkout = creator.receives("100")
    site.sandbox.faults.add(Fault("403", "/chargebacks/search"))
    checkout.dispute()
    assert (checkout.status, creator.balance()) == ("disputed", {"disputed": 94_00})


def test_a_chargeback_is_won_while_the_search_is_refused(site, creator):
    checkout = creator.receives("100")
    refuse_the_search(site)
    checkout.announce(checkout.dispute(), "void")
    assert (checkout.status, creator.balance()) == ("succeeded", {"held": 94_00})


def test_a_partial_chargeback_freezes_the_whole_only_until_the_search_has_worked(site, creator):
    checkout = creator.receives("100")
    refuse_the_search(site)
    case = checkout.dispute(50_00)
    assert creator.balance() == {"disputed": 94_00}
    refuse_the_search(site, False)
    checkout.announce(case)
    assert creator.balance() == {"held": 47_00, "disputed": 47_00}
    refuse_the_search(site)
    checkout.announce(case, "done")
    assert (site.ledger()["cash:mercadopago"], creator.balance()) == (49_00, {"held": 47_00})


def test_a_loss_that_was_booked_whole_and_proves_smaller_goes_to_an_admin(site, creator, admin):
    checkout = creator.receives("100")
    refuse_the_search(site)
    case = checkout.dispute(50_00, "done")
    refuse_the_search(site, False)
    checkout.announce(case)
    checkout.announce(case)
    assert (site.ledger()["cash:mercadopago"], site.count("review_items")) == (-1_00, 1)
    assert "reports less going back" in admin.get("/admin/review").text


@pytest.mark.parametrize("amount_minor", [30_00, 100_00])
def test_a_chargeback_shown_as_a_refund_after_the_search_stops_working_is_taken_once(
    site, creator, amount_minor
):
    checkout = creator.receives("100")
    checkout.dispute(amount_minor, "done")
    refuse_the_search(site)
    checkout.refund(amount_minor)
    assert site.ledger()["cash:mercadopago"] == 99_00 - amount_minor


def test_an_earlier_refund_of_the_same_amount_stays_a_loss_of_its_own(site, creator):
    checkout = creator.receives("100")
    checkout.refund(30_00)
    case = checkout.dispute(30_00, "done")
    refuse_the_search(site)
    checkout.announce(case)
    assert site.ledger()["cash:mercadopago"] == 39_00


NON_SALES = {
    "account_fund": 500_00,
    "money_transfer": 20_00,
    "pos_payment": 30_00,
    "money_exchange": 40_00,
    "card_validation": 0,
}


def non_sale(site, operation, amount_minor):
    simulator = site.sandbox.simulators["mercadopago"]
    return Checkout(site, simulator.add_non_sale(operation, amount_minor, site.url))


def test_the_lists_skip_what_is_no_sale_and_keep_a_sale_with_no_reference(site, creator):
    for other in [non_sale(site, *each) for each in NON_SALES.items()]:
        other.attempt.overrides = {"status": "refunded"}
    sales = [creator.receives("100"), non_sale(site, "regular_payment", 10_00)]
    sales[0].attempt.overrides = {"operation_type": "money_transfer"}  # Our reference decides.
    for sale in sales:
        sale.attempt.refund(5_00)

    period = clock.now() - timedelta(days=1), clock.now() + timedelta(days=1)
    with site.session():
        gateway = wiring.context().gateways["mercadopago"]
    for listed in (gateway.list_charges, gateway.list_reversals):
        assert [row.gateway_id for row in listed(*period)] == [str(s.attempt.id) for s in sales]


def test_a_webhook_about_what_is_no_sale_is_done_with_and_a_strange_sale_is_not(site):
    for operation, amount_minor in NON_SALES.items():
        non_sale(site, operation, amount_minor).notify()
    stranger = non_sale(site, "regular_payment", 10_00).notify()
    waiting = site.sql("SELECT gateway_id FROM inbox WHERE state <> 'done'")
    assert (waiting, site.ledger()) == ([(str(stranger.attempt.id),)], {})


def test_a_card_check_under_our_reference_does_not_hide_the_payment(site, creator):
    checkout = creator.is_given("100")
    checkout.pay(amount_minor=0, overrides={"operation_type": "card_validation"}).notify()
    assert (checkout.status, site.count("charges")) == ("pending", 0)
    checkout.pay()
    site.run_jobs("poll")
    assert (checkout.status, site.count("review_items")) == ("succeeded", 0)
