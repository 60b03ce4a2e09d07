import json
from datetime import UTC, datetime

import pytest
import time_machine


def paid_until(site):
    shown = json.loads(site.cli("creator", "show", "maker", "--json").stdout)
    return shown["subscription_expires_at"] and shown["subscription_expires_at"][:10]


@pytest.mark.parametrize(("currency", "price_minor"), [("BDT", 100_00), ("NGN", 1200_00)])
def test_a_paid_month_opens_the_page(site, currency, price_minor):
    with time_machine.travel(datetime(2027, 1, 31, 12, tzinfo=UTC)):
        creator = site.creator("maker", currency, free_months=0)
        assert "not taking donations" in creator.get("/@maker").text
        assert site.visitor().post("/@maker/donate", amount="500").status == 409

        creator.subscribes().pay().notify().come_back()

        assert "Active Paid until 28 Feb 2027" in creator.get("/dashboard").text
        assert (site.ledger()["platform:subscriptions"], creator.balance()) == (-price_minor, {})
        creator.receives()


@pytest.mark.parametrize("currency", ["BDT", "NGN"])
def test_an_unpaid_checkout_gives_no_month(site, currency, wait):
    creator = site.creator("maker", currency, free_months=0)
    creator.subscribes().decline().come_back()
    creator.subscribes().cancel()
    creator.subscribes().pay(amount_minor=60_00).notify()
    creator.subscribes()
    wait(days=2)
    site.run_jobs()
    assert paid_until(site) is None


def test_two_checkouts_paid_for_one_invoice_buy_two_months_and_keep_the_billing_day(site):
    with time_machine.travel(datetime(2027, 1, 31, 12, tzinfo=UTC)):
        creator = site.creator("maker", "BDT", free_months=0)
        for checkout in (creator.subscribes(), creator.subscribes()):
            checkout.pay().notify()
    assert paid_until(site) == "2027-03-31"


def test_expiry_closes_the_page_but_a_payment_begun_in_time_settles(site, wait):
    creator = site.creator("maker", "NGN", free_months=1)
    checkout = creator.is_given()
    wait(days=32)
    assert site.visitor().post("/@maker/donate", amount="500").status == 409
    assert checkout.pay().notify().status == "succeeded"


def test_a_price_of_zero_needs_no_subscription(site):
    site.set_policy("subscription_price.NGN", 0)
    creator = site.creator("maker", "NGN", free_months=0)
    creator.receives()
    assert creator.submit("/dashboard/subscription").status == 409
