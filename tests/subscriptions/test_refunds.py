import json

import pytest

from app.sandbox.state import Progress


@pytest.fixture
def creator(site):
    return site.creator("comics", "NGN", free_months=0)


def paid_until(site):
    shown = json.loads(site.cli("creator", "show", "comics", "--json").stdout)
    return shown["subscription_expires_at"]


def test_a_full_refund_takes_its_month_back_and_a_partial_one_does_not(site, creator, admin, wait):
    first = creator.subscribes().pay().notify()
    one_month = paid_until(site)
    wait(days=10)
    creator.subscribes().pay().notify()
    two_months = paid_until(site)

    admin.refunds(first, "200")
    assert paid_until(site) == two_months
    admin.refunds(first, "1000")
    admin.on_payment(first, "verify")
    assert paid_until(site) == one_month
    assert site.ledger()["platform:subscriptions"] == -1200_00

    creator.subscribes().pay().notify()
    assert paid_until(site) == two_months


def test_a_lost_dispute_over_the_only_month_closes_the_page(site, creator):
    creator.subscribes().pay().notify().dispute(progress=Progress.DONE)
    assert "not taking donations" in site.visitor().get("/@comics").text
    assert site.ledger() == {"cash:paystack": -18_00, "platform:costs": 18_00}


def test_refunding_a_month_from_before_a_lapse_leaves_the_new_one(site, creator, wait):
    old = creator.subscribes().pay().notify()
    wait(days=49)
    creator.log_in(creator.email)
    creator.subscribes().pay().notify()
    end = paid_until(site)

    assert site.admin().refunds(old, "1200").status == 303
    assert (old.status, paid_until(site)) == ("refunded", end)
