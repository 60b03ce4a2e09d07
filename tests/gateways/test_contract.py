"""What holds for every gateway, or for every one that declares an ability."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

from app.core.environment import variables
from app.gateways.capabilities import SupportsRefunds
from app.gateways.interface import Gateway, GatewaySettings
from app.gateways.registry import GATEWAYS
from app.sandbox.faults import KINDS, Fault
from app.sandbox.gateways.safepay import CHECKOUT_TOKEN_PREFIX
from app.sandbox.state import Outcome
from tests.conftest import ONLINE
from tests.support.checkout import Checkout
from tests.support.processes import at_once, eventually, free_port, running
from tests.support.site import IMPATIENT

DOCS = Path(__file__).parents[2] / "docs"
CALLED_AT_CHECKOUT = [name for name, kind in GATEWAYS.items() if kind.start is not Gateway.start]


def credits(site):
    return site.sql("SELECT count(*) FROM ledger_entries WHERE kind = 'donation'")[0][0]


def test_a_paid_checkout_is_credited_once_however_often_we_hear(site, any_creator, admin):
    checkout = any_creator.is_given().pay().notify()
    balance = any_creator.balance()
    assert (checkout.status, list(balance)) == ("succeeded", ["held"])

    checkout.notify().come_back()
    admin.on_payment(checkout, "verify")
    site.run_jobs()
    assert (any_creator.balance(), credits(site)) == (balance, 1)


def test_signals_that_arrive_together_in_different_processes_credit_once(site, online_creators):
    port, checkouts = free_port(), []
    with running(site.environ, "serve", "--workers", "2", port=port):
        for creator in online_creators * 4:
            checkouts.append(checkout := creator.is_given().pay())
            webhook = checkout.webhook()
            method, back, form = checkout.returning(checkout.attempt)
            signals = [partial(site.run_jobs, "inbox", "poll")]
            for server in (site.url, f"http://127.0.0.1:{port}") * 2:
                signals.append(replace(webhook, url=webhook.url.replace(site.url, server)).deliver)
                there = back.replace(site.url, server)
                signals.append(partial(site.visitor().request, method, there, data=form))
            _, *answers = at_once(*signals)
            assert [answer.status_code for answer in answers[::2]] == [200] * 4, creator.gateway
            assert [answer.status for answer in answers[1::2]] == [303] * 4, creator.gateway
        eventually(lambda: not site.sql("SELECT id FROM inbox WHERE state <> 'done'"))

    assert [each.order.gateway for each in checkouts if each.status != "succeeded"] == []
    assert credits(site) == len(checkouts)


@pytest.mark.parametrize("online_creator", CALLED_AT_CHECKOUT, indirect=True)
def test_a_webhook_that_beats_the_answer_to_our_checkout_call_is_credited(site, online_creator):
    def pay_first(_call):
        if site.sandbox.state.orders:
            site.sandbox.before_answering = None
            (order,) = site.sandbox.state.orders.values()
            order.request.setdefault("redirect_url", site.url)
            Checkout(site, order).pay().notify()

    site.sandbox.before_answering = pay_first
    donor = site.visitor()
    answer = donor.post("/@maker/donate", amount="5000", gateway=online_creator.gateway)

    assert "Thank you" in donor.follow(answer).text
    assert credits(site) == 1


def test_a_declined_checkout_credits_nothing_and_can_be_tried_again(site, online_creator):
    checkout = online_creator.is_given(name="Sample Donor").decline()
    page = checkout.come_back()
    assert (checkout.status, site.ledger(), "declined" in page.text) == ("failed", {}, True)

    again = f"/payments/{checkout.reference}/retry"
    site.checkout(site.visitor().post(again, gateway=online_creator.gateway)).pay().notify()
    assert credits(site) == 1
    assert "Sample Donor gave" in site.visitor().get("/@maker").text


def test_a_payer_who_left_can_continue_the_same_checkout(site, online_creator):
    checkout, payer = online_creator.is_given(), site.visitor()
    onward = payer.get(f"/payments/{checkout.reference}/pay")
    assert (
        site.checkout(onward if onward.location else payer.send_form(onward)).order
        is checkout.order
    )


def test_a_forged_signal_credits_nothing(site, online_creator):
    checkout = online_creator.is_given().pay()
    genuine, (method, back, form) = checkout.webhook(), checkout.returning(checkout.attempt)
    checkout.attempt.outcome = Outcome.PENDING  # So even a perfect copy says what is not true.
    unsigned = replace(genuine, headers={}, body=genuine.body.replace(b"SecureHash", b"Hash"))

    assert unsigned.deliver().status_code == (401 if checkout.simulator.signs_webhooks else 200)
    checkout.notify(genuine)
    assert site.visitor().request(method, back, data=form).status == 303
    assert (checkout.status, site.ledger()) == ("pending", {})


def test_a_subscription_is_paid_and_a_payout_is_made(site, any_creator, admin):
    site.set_policy("hold_days", 0)
    assert any_creator.subscribes().pay().notify().status == "succeeded"
    assert len(any_creator.get("/dashboard/subscription").rows("Invoices")) == 13
    any_creator.receives("5000")
    admin.pays_out(any_creator.withdraws("1000"))
    assert site.ledger()["cash:bank"] == -1000_00


def test_a_payment_is_refunded_in_two_parts(site, any_creator, admin):
    checkout = any_creator.receives("5000")
    by_gateway = issubclass(GATEWAYS[any_creator.gateway], SupportsRefunds)
    for amount, status in (("2000", "partially_refunded"), ("3000", "refunded")):
        by_hand = {} if by_gateway else {"bank_reference": f"SAMPLE-{amount}"}
        assert admin.refunds(checkout, amount, **by_hand).status == 303
        admin.on_payment(checkout, "verify")
        assert checkout.status == status

    assert checkout.attempt.refunded_minor == (5000_00 if by_gateway else 0)
    assert (any_creator.balance(), site.count("review_items")) == ({}, 0)


def test_a_refund_form_sent_twice_refunds_once(site, refundable_creator, admin):
    checkout = refundable_creator.receives("5000")
    token = admin.get(f"/admin/payments/{checkout.reference}").value("token")
    send = partial(admin.refunds, checkout, "2000", token=token)

    assert [page.status for page in (*at_once(send, send), send())] == [303] * 3
    assert checkout.json()["refunded_minor"] == checkout.attempt.refunded_minor == 2000_00


def test_an_unanswered_refund_is_never_sent_again_and_ends_booked_once(
    site, refundable_creator, admin, wait
):
    checkout = refundable_creator.receives("5000")
    site.sandbox.faults.add(Fault("500", "refund", times=1, after_effect=True))
    admin.refunds(checkout, "2000", token="one form")
    wait(hours=1)
    admin.refunds(checkout, "2000", token="one form")
    page = admin.get(f"/admin/payments/{checkout.reference}")
    if "has not answered" in page.text:  # This gateway cannot be asked, so a person looks.
        assert admin.refunds(checkout, "2000").status == 409
        ending = {"refund": page.value("refund"), "outcome": "finished", "reason": "Seen there"}
        admin.on_payment(checkout, "end_refund", **ending)
    assert checkout.json()["refunded_minor"] == checkout.attempt.refunded_minor == 2000_00


def test_a_cancelled_checkout_moves_no_money_until_it_is_paid_after_all(site, any_creator):
    checkout = any_creator.is_given()
    assert "You cancelled" in checkout.cancel().text
    site.run_jobs()
    assert (checkout.status, site.ledger()) == ("cancelled", {})

    assert checkout.pay().notify().status == "succeeded"
    checkout.cancel()
    assert checkout.status == "succeeded"


def test_an_abandoned_checkout_expires_and_late_money_is_credited(site, any_creator, wait):
    checkout = any_creator.is_given()
    wait(hours=23)
    site.run_jobs()
    assert checkout.status == "pending"
    wait(hours=2)
    site.run_jobs()
    assert (checkout.status, site.ledger()) == ("expired", {})

    assert checkout.pay().notify().status == "succeeded"
    assert credits(site) == 1


def test_a_pending_payment_is_polled_until_it_is_paid_with_no_signal(site, online_creator, wait):
    checkout = online_creator.is_given().leave_pending()
    assert "safe to leave" in checkout.come_back().text
    site.run_jobs()
    checkout.pay()
    wait(minutes=1)
    site.run_jobs("poll")
    assert checkout.status == "succeeded"


def test_a_gateway_that_changes_its_mind_takes_no_money_back(site, online_creator, admin):
    checkout = online_creator.receives()
    ledger = site.ledger()
    checkout.attempt.outcome = Outcome.DECLINED

    page = admin.follow(admin.on_payment(checkout, "verify"))
    assert "no longer shows it as paid" in page.text
    assert (checkout.status, site.ledger()) == ("succeeded", ledger)


def test_a_wrong_amount_goes_to_suspense(site, any_creator):
    checkout = any_creator.is_given("5000").pay(amount_minor=4999_00).notify()
    assert "We are checking" in checkout.come_back().text
    assert (checkout.status, any_creator.balance()) == ("review", {})
    assert site.ledger()["suspense"] == -4999_00


@pytest.mark.parametrize("online_creator", CALLED_AT_CHECKOUT, indirect=True)
def test_another_currency_goes_to_suspense(site, online_creator):
    """The other gateways take one currency and report none."""
    checkout = online_creator.is_given("5000").pay(currency="USD").notify()
    assert (checkout.status, site.ledger()["suspense"]) == ("review", -5000_00)


@IMPATIENT
@pytest.mark.parametrize("any_creator", CALLED_AT_CHECKOUT, indirect=True)
def test_a_checkout_that_cannot_start_fails_plainly_and_is_not_sent_again(site, any_creator):
    donor = site.visitor()
    for kind in KINDS:
        site.sandbox.calls.clear()
        site.sandbox.faults.add(Fault(kind, "/"))
        answer = donor.post("/@maker/donate", amount="5000", gateway=any_creator.gateway)
        site.sandbox.faults.clear()
        assert "you were not charged" in donor.follow(answer).text
        assert site.sandbox.calls
        assert site.calls("POST") <= 1

    assert [row["status"] for row in site.export("payments")] == ["failed"] * len(KINDS)
    assert site.export("donations") == []


@IMPATIENT
def test_a_failed_lookup_changes_nothing_and_a_later_one_settles(site, online_creator, wait):
    checkout = online_creator.is_given().pay()
    for kind in KINDS:
        site.sandbox.faults.add(Fault(kind, "/"))
        assert "safe to leave" in checkout.come_back().text
        assert (checkout.status, site.ledger()) == ("pending", {})
        site.sandbox.faults.clear()

    wait(minutes=5)
    site.run_jobs("inbox")
    assert checkout.status == "succeeded"


def test_webhooks_are_acknowledged_while_lookups_hang(site, online_creators):
    checkouts = [creator.is_given().pay() for creator in online_creators * 3]
    site.sandbox.calls.clear()
    site.sandbox.faults.add(Fault("timeout", "/"))

    with running(site.environ, "worker"):
        for first in checkouts[: len(online_creators)]:
            first.webhook().deliver()
        eventually(lambda: all(site.calls(f" /{each.gateway}/") for each in online_creators))
        assert {each.webhook().deliver().status_code for each in checkouts * 2} == {200}
        assert credits(site) == 0
        site.sandbox.faults.clear()
        eventually(lambda: credits(site) == len(checkouts))


def test_a_double_click_makes_one_payment(site, any_creator):
    token = site.visitor().get("/@maker").value("token")
    fields = {"amount": "5000", "gateway": any_creator.gateway, "token": token}

    clicks = at_once(*(partial(site.visitor().post, "/@maker/donate", **fields) for _ in range(3)))

    assert len({site.checkout(click).reference for click in clicks}) == 1
    assert (site.count("payments"), site.count("donations")) == (1, 1)


def test_no_secret_is_stored_or_logged(site, any_creator, admin, capfd):
    any_creator.is_given().decline().come_back()
    pending = any_creator.is_given().leave_pending()
    site.visitor().get(f"/payments/{pending.reference}/pay")
    checkout = any_creator.is_given().pay(overrides={"pp_CNIC": "CNIC345678"}).notify()
    admin.refunds(checkout, "100", bank_reference="SAMPLE-1")
    site.sandbox.faults.add(Fault("500", "/"))
    admin.refunds(checkout, "100", bank_reference="SAMPLE-2")
    site.run_jobs()

    kept = site.dump() + "".join(capfd.readouterr())
    secret = re.compile("PASSWORD|SECRET|SALT|MPIN|KEY|TOKEN")
    secrets = [value for name, value in site.sandbox.settings().items() if secret.search(name)]
    assert checkout.reference in kept
    assert [text for text in (*secrets, "CNIC345678", CHECKOUT_TOKEN_PREFIX) if text in kept] == []
    assert (
        site.sql("SELECT id FROM payments WHERE currency = 'PKR' AND sealed_checkout_url <> ''")
        == []
    )


@pytest.mark.parametrize("name", GATEWAYS)
def test_its_page_in_the_docs_lists_its_settings_and_assumptions(name):
    page = " ".join((DOCS / f"gateways/{name}.md").read_text("utf-8").split())
    own = variables(GATEWAYS[name].settings_model, name).keys() - GatewaySettings.model_fields
    assumed = [assumption.text for assumption in GATEWAYS[name].assumptions]
    for wanted in (*assumed, *(f"{name}_{field}".upper() for field in own)):
        assert wanted in page


@pytest.mark.parametrize("name", ONLINE)
def test_a_trial_can_tick_off_some_of_its_assumptions(name):
    assert any(assumption.shown_by for assumption in GATEWAYS[name].assumptions)
