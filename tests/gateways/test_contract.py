"""What holds for every gateway."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest

from app.core.environment import variables
from app.gateways.interface import GatewaySettings
from app.gateways.registry import GATEWAYS
from app.sandbox.faults import KINDS, Fault
from app.sandbox.state import Outcome
from tests.support.checkout import Checkout
from tests.support.processes import at_once, eventually, free_port, running
from tests.support.site import IMPATIENT

DOCS = Path(__file__).parents[2] / "docs"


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


def test_signals_that_arrive_together_in_different_processes_credit_once(site, any_creator):
    checkouts = [any_creator.is_given().pay() for _ in range(4)]
    port = free_port()
    with running(site.environ, "serve", "--workers", "2", port=port):
        for checkout in checkouts:
            webhook = checkout.webhook()
            back = checkout.simulator.return_url(checkout.order, checkout.attempt)
            signals = [partial(site.run_jobs, "inbox", "poll")]
            for server in (site.url, f"http://127.0.0.1:{port}") * 2:
                signals.append(replace(webhook, url=webhook.url.replace(site.url, server)).deliver)
                signals.append(partial(site.visitor().get, back.replace(site.url, server)))
            _, *answers = at_once(*signals)
            assert [answer.status_code for answer in answers[::2]] == [200] * 4
            assert [answer.status for answer in answers[1::2]] == [303] * 4
        eventually(lambda: not site.sql("SELECT id FROM inbox WHERE state <> 'done'"))

    assert {checkout.status for checkout in checkouts} == {"succeeded"}
    assert credits(site) == 4


def test_a_webhook_that_beats_the_answer_to_our_checkout_call_is_credited(site, any_creator):
    def pay_first(_call):
        if site.sandbox.state.orders:
            site.sandbox.before_answering = None
            (order,) = site.sandbox.state.orders.values()
            Checkout(site, order).pay().notify()

    site.sandbox.before_answering = pay_first
    donor = site.visitor()
    answer = donor.post("/@maker/donate", amount="5000", gateway=any_creator.gateway)

    assert "Thank you" in donor.follow(answer).text
    assert credits(site) == 1


def test_a_declined_checkout_fails_and_can_be_tried_again(site, any_creator):
    checkout = any_creator.is_given(name="Sample Donor").decline()
    page = checkout.come_back()
    assert (checkout.status, site.ledger()) == ("failed", {})
    assert "declined" in page.text

    retry = site.visitor().post(
        f"/payments/{checkout.reference}/retry", gateway=any_creator.gateway
    )
    site.checkout(retry).pay().notify()
    assert credits(site) == 1
    assert "Sample Donor gave" in site.visitor().get("/@maker").text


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


def test_a_pending_payment_is_polled_until_it_is_paid(site, any_creator, wait):
    checkout = any_creator.is_given().leave_pending()
    assert "safe to leave" in checkout.come_back().text
    site.run_jobs()
    checkout.pay()
    wait(minutes=1)
    site.run_jobs("poll")
    assert checkout.status == "succeeded"


def test_a_gateway_that_changes_its_mind_takes_no_money_back(site, any_creator, admin):
    checkout = any_creator.receives()
    ledger = site.ledger()
    checkout.attempt.outcome = Outcome.DECLINED

    page = admin.follow(admin.on_payment(checkout, "verify"))
    assert "no longer shows it as paid" in page.text
    assert (checkout.status, site.ledger()) == ("succeeded", ledger)


@pytest.mark.parametrize(
    "paid", [{"amount_minor": 4999_00}, {"amount_minor": 5000_00, "currency": "USD"}], ids=str
)
def test_less_money_or_another_currency_goes_to_suspense(site, any_creator, paid):
    checkout = any_creator.is_given("5000").pay(**paid).notify()
    assert "We are checking" in checkout.come_back().text
    assert (checkout.status, any_creator.balance()) == ("review", {})
    assert site.ledger()["suspense"] == -paid["amount_minor"]


@IMPATIENT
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
def test_a_failed_lookup_changes_nothing_and_a_later_one_settles(site, any_creator, wait):
    checkout = any_creator.is_given().pay()
    for kind in KINDS:
        site.sandbox.faults.add(Fault(kind, "/"))
        assert "safe to leave" in checkout.come_back().text
        assert (checkout.status, site.ledger()) == ("pending", {})
        site.sandbox.faults.clear()

    wait(minutes=5)
    site.run_jobs("inbox")
    assert checkout.status == "succeeded"


def test_webhooks_are_acknowledged_while_lookups_hang(site, any_creator):
    checkouts = [any_creator.is_given().pay() for _ in range(3)]
    site.sandbox.calls.clear()
    site.sandbox.faults.add(Fault("timeout", "/"))

    with running(site.environ, "worker"):
        checkouts[0].webhook().deliver()
        eventually(lambda: site.sandbox.calls)
        assert {each.webhook().deliver().status_code for each in checkouts * 2} == {200}
        assert credits(site) == 0
        site.sandbox.faults.clear()
        eventually(lambda: credits(site) == 3)


def test_a_double_click_makes_one_payment(site, any_creator):
    token = site.visitor().get("/@maker").value("token")
    fields = {"amount": "5000", "gateway": any_creator.gateway, "token": token}

    clicks = at_once(*(partial(site.visitor().post, "/@maker/donate", **fields) for _ in range(3)))

    assert len({site.checkout(click).reference for click in clicks}) == 1
    assert (site.count("payments"), site.count("donations")) == (1, 1)


@pytest.mark.parametrize("name", GATEWAYS)
def test_its_page_in_the_docs_lists_its_settings_and_assumptions(name):
    page = " ".join((DOCS / f"gateways/{name}.md").read_text("utf-8").split())
    own = variables(GATEWAYS[name].settings_model, name).keys() - GatewaySettings.model_fields
    for wanted in (*GATEWAYS[name].assumptions, *(f"{name}_{field}".upper() for field in own)):
        assert wanted in page
