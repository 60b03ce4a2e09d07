import json
from dataclasses import replace
from types import SimpleNamespace

import pytest

from app.gateways import transport
from app.sandbox.faults import Fault

CLASSIC, TIMED = "x-paystack-signature", "Paystack-Signature"


def only(webhook, header):
    return replace(webhook, headers={header: webhook.headers[header]})


def event(checkout, name, **changes):
    data = checkout.simulator.transaction(checkout.order) | changes
    return checkout.simulator.event(checkout.order, name, data)


def test_initialize_sends_kobo_and_metadata_and_stores_paystacks_reference(site, creator):
    checkout = creator.is_given("1,024.10")

    sent = checkout.order.request
    assert (sent["amount"], sent["currency"]) == (102410, "NGN")
    assert "reference" not in sent
    assert sent["email"].endswith("@example.com")
    expected = {"app": "tipjar", "user_id": None, "purpose": "donation", "entity_id": 1}
    assert expected.items() <= sent["metadata"].items()
    theirs = checkout.simulator.reference(checkout.order)
    assert site.sql("SELECT checkout_id FROM payments") == [(theirs,)]


def test_a_subscription_carries_the_creators_user_id(creator):
    metadata = creator.subscribes().order.request["metadata"]
    assert (metadata["purpose"], metadata["user_id"]) == ("subscription", 1)


@pytest.mark.parametrize("header", [CLASSIC, TIMED])
def test_either_signature_is_enough(creator, header):
    checkout = creator.is_given().pay()
    assert checkout.notify(only(checkout.webhook(), header)).status == "succeeded"


@pytest.mark.parametrize("settings_overrides", [{"PAYSTACK_WEBHOOK_SECRET": "new, whsec_sandbox"}])
def test_signing_secrets_can_be_rotated(creator):
    checkout = creator.is_given().pay()
    assert checkout.notify(only(checkout.webhook(), TIMED)).status == "succeeded"


def test_forged_unsigned_altered_and_stale_webhooks_change_nothing(site, creator, wait):
    checkout = creator.is_given().pay()
    genuine = checkout.webhook()
    wait(minutes=6)
    fresh = checkout.webhook()
    refused = [
        replace(fresh, headers={}),
        replace(fresh, headers={CLASSIC: "0" * 128}),
        replace(fresh, headers={CLASSIC: "é" * 128, TIMED: "t=é,v1=é"}),
        replace(fresh, body=fresh.body.replace(b"500000", b"900000")),
        replace(fresh, body=json.dumps(json.loads(fresh.body), indent=1).encode()),
        replace(fresh, body=b"{not even JSON"),
        only(genuine, TIMED),
    ]

    assert {webhook.deliver().status_code for webhook in refused} == {401}
    site.run_jobs("inbox")
    assert (checkout.status, site.count("inbox"), creator.balance()) == ("pending", 0, {})


def test_a_signed_success_counts_for_nothing_unless_the_lookup_agrees(creator):
    checkout = creator.is_given()
    checkout.notify(event(checkout, "charge.success", status="success"))
    assert (checkout.status, creator.balance()) == ("pending", {})


def test_charge_failed_fails_the_payment_but_never_one_that_succeeded(creator):
    checkout = creator.is_given().decline()
    failure = event(checkout, "charge.failed")
    assert checkout.notify(failure).status == "failed"
    assert checkout.pay().notify().status == "succeeded"
    assert checkout.notify(failure).status == "succeeded"
    assert creator.balance() == {"held": 4575_00}


def test_other_events_and_other_applications_are_only_acknowledged(site, creator):
    checkout = creator.is_given().pay()
    checkout.notify(event(checkout, "customeridentification.success"))
    checkout.notify(event(checkout, "charge.success", metadata={"app": "shop"}))
    assert (checkout.status, site.count("inbox")) == ("pending", 0)


def test_a_repeated_success_costs_no_lookup(site, creator):
    creator.receives().notify().notify()
    assert site.calls("/transaction/verify") == 1


def test_an_event_for_no_payment_becomes_an_orphan_for_an_admin(site, creator, admin, wait):
    checkout = creator.is_given().pay()
    checkout.notify(event(checkout, "charge.success", reference="stranger", metadata=""))
    for _ in range(12):
        wait(hours=1)
        site.run_jobs("inbox")

    (row,) = admin.get("/admin/queues/inbox").rows("Stuck work")
    assert "stranger" in row and "Given up" in row
    (row,) = admin.follow(admin.submit("/admin/queues/inbox/1/retry")).rows("Stuck work")
    assert "Waiting" in row


def test_polling_alone_credits_a_payment(site, creator):
    checkout = creator.is_given().pay()
    site.run_jobs("poll")
    assert (checkout.status, creator.balance()) == ("succeeded", {"held": 4575_00})


def test_a_return_with_no_parameters_still_asks_paystack(site, creator):
    checkout, payer = creator.is_given().pay(), site.visitor()
    assert "Thank you" in payer.follow(payer.get(f"/return/paystack/{checkout.reference}")).text


def test_a_fee_that_the_payer_bore_on_top_is_neither_income_nor_cost(site, creator):
    creator.is_given().pay(amount_minor=5177_67, fee_minor=177_67).notify()
    assert creator.balance() == {"held": 4750_00}
    assert site.ledger() == {"cash:paystack": 5000_00, "platform:fees": -250_00}


def test_a_live_transaction_books_nothing_in_sandbox_mode(site, creator):
    checkout = creator.is_given().pay(overrides={"domain": "live"}).notify()
    assert (checkout.status, site.ledger()) == ("pending", {})


@pytest.mark.parametrize("metadata", ["", None, 0])
def test_metadata_need_not_come_back(creator, metadata):
    assert creator.is_given().pay(overrides={"metadata": metadata}).notify().status == "succeeded"


def test_no_card_data_or_secret_is_stored_or_logged(site, creator, capfd):
    checkout = creator.receives().notify()

    kept = site.dump() + capfd.readouterr().err
    assert checkout.reference in kept
    for secret in ("last4", "exp_year", "'408408'", "AUTH_", "sk_test_", "whsec_"):
        assert secret not in kept
    assert site.sql("SELECT channel, gateway_fee_minor FROM payments") == [("card", 175_00)]


@pytest.mark.parametrize(
    ("settings_overrides", "status"),
    [
        ({"PAYSTACK_WEBHOOK_IPS": "192.0.2.0/24"}, 403),
        ({"PAYSTACK_WEBHOOK_IPS": "192.0.2.0/24", "TIPJAR_TRUSTED_PROXIES": "1"}, 200),
        ({"PAYSTACK_WEBHOOK_IPS": "192.0.2.1, 127.0.0.1"}, 200),
    ],
)
def test_the_allow_list_believes_only_trusted_proxies(creator, status):
    webhook = creator.is_given().pay().webhook()
    webhook.headers["X-Forwarded-For"] = "192.0.2.7"
    assert webhook.deliver().status_code == status


def test_more_than_the_fee_on_top_is_a_wrong_amount(site, creator):
    checkout = creator.is_given("5000").pay(amount_minor=50_000_00).notify()
    assert (checkout.status, site.ledger()["suspense"]) == ("review", -50_000_00)


def test_a_read_waits_for_the_rate_limit_to_reset(site, creator, monkeypatch):
    pauses, checkout = [], creator.is_given().pay()
    monkeypatch.setattr(transport, "time", SimpleNamespace(monotonic=float, sleep=pauses.append))
    site.sandbox.faults.add(Fault("429", "/verify", times=1, wait_seconds=2))
    assert (checkout.notify().status, pauses) == ("succeeded", [2])


def test_a_longer_wait_is_left_to_the_queue(site, creator, wait):
    checkout = creator.is_given().pay()
    site.sandbox.faults.add(Fault("429", "/verify", times=1, wait_seconds=50))
    checkout.notify()
    wait(seconds=30)
    site.run_jobs("inbox")
    assert (checkout.status, site.calls("/verify")) == ("pending", 1)
    wait(seconds=21)
    site.run_jobs("inbox")
    assert checkout.status == "succeeded"


def test_the_simulators_429_has_only_paystacks_own_header(site):
    site.sandbox.faults.add(Fault("429", "/balance"))
    headers = site.sandbox.app.test_client().get("/paystack/balance").headers
    assert (headers.get("x-ratelimit-reset"), headers.get("Retry-After")) == ("60", None)
