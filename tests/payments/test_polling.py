from datetime import timedelta

import pytest
from sqlalchemy import func, select

from app.core import clock
from app.gateways.errors import OutcomeUnknown
from app.gateways.paystack.adapter import Paystack
from app.payments.models import Payment
from app.sandbox.faults import Fault
from app.sandbox.state import Progress


def test_polling_backs_off(site, creator, wait):
    creator.is_given()
    for _ in range(60):
        site.run_jobs("poll")
        wait(seconds=10)
    assert 5 <= site.calls("/transaction/verify") <= 12


def test_money_that_comes_after_expiry_is_found_without_any_signal(site, creator, wait):
    site.set_policy("pending_hours", 1)
    checkout = creator.is_given()
    wait(hours=2)
    site.run_jobs("poll")
    assert checkout.status == "expired"
    checkout.pay()
    wait(days=1)
    site.run_jobs("poll")
    assert checkout.status == "succeeded"


def test_a_report_that_was_overtaken_is_dropped(site, creator, admin):
    checkout = creator.is_given().decline()

    def pay_meanwhile(_call):
        site.sandbox.before_answering = None
        checkout.pay().notify()

    site.sandbox.before_answering = pay_meanwhile
    site.run_jobs("poll")
    assert (checkout.status, site.count("review_items")) == ("succeeded", 0)


def test_the_watch_ends_only_after_the_gateway_has_answered(site, creator, wait):
    paid, abandoned = creator.is_given(), creator.is_given()
    for _ in range(2):
        wait(days=14)
        site.run_jobs("poll")
    paid.pay()
    site.sandbox.faults.add(Fault("429", "/transaction/verify"))
    wait(days=16)
    site.run_jobs("poll")

    site.sandbox.faults.clear()
    wait(days=5)
    site.run_jobs("poll")
    assert (paid.status, abandoned.status) == ("succeeded", "expired")
    watched = site.sql("SELECT reference FROM payments WHERE next_check_at IS NOT NULL")
    assert watched == [(paid.reference,)]


def live_through(site, wait, days):
    """Runs the job whenever a look is due, and weekly. Returns how many looks payments got."""
    end, looks = clock.now() + timedelta(days=days), 0
    while clock.now() < end:
        with site.session() as session:
            due_at = session.scalar(select(func.min(Payment.next_check_at)))
        wait(until=max(min(due_at or end, clock.now() + timedelta(days=7)), clock.now()))
        looks += bool(due_at and due_at <= clock.now())
        site.run_jobs("poll")
    return looks


def test_an_abandoned_checkout_costs_twelve_lookups_and_leaves_no_row(site, creator, wait):
    creator.is_given()
    live_through(site, wait, days=35)
    assert (site.calls("/transaction/verify"), len(site.sandbox.calls)) == (12, 13)
    assert (site.sql("SELECT next_check_at FROM payments"), site.count("inbox")) == ([(None,)], 0)


def test_so_does_one_whose_code_was_made_and_never_paid(site, wait):
    site.creator("radio", "BRL").is_given("100").leave_pending().notify()
    assert live_through(site, wait, days=35) == 12


def test_where_reversals_are_listed_a_paid_donation_gets_two_more_looks(
    site, disputable_creator, wait
):
    disputable_creator.receives("100")
    assert live_through(site, wait, days=185) == 2
    assert site.sql("SELECT next_check_at FROM payments") == [(None,)]


@pytest.mark.parametrize("days", [3, 179])
@pytest.mark.parametrize(("kind", "status"), [("refund", "refunded"), ("dispute", "disputed")])
def test_a_reversal_whose_webhook_was_lost_is_booked_within_a_day(
    site, disputable_creator, wait, days, kind, status
):
    checkout, untouched = disputable_creator.receives("100"), disputable_creator.receives("100")
    wait(days=days)
    site.run_jobs("poll")
    looks = f"SELECT version FROM payments WHERE reference = '{untouched.reference}'"
    before = site.sql(looks)
    if kind == "refund":
        checkout.attempt.refund(100_00, Progress.DONE)
    else:
        checkout.attempt.dispute(None)
    wait(hours=7)
    site.run_jobs("poll")
    assert (checkout.status, untouched.status) == (status, "succeeded")
    assert site.sql(looks) == before


def test_a_listed_reversal_is_followed_once(site, creator, wait):
    creator.receives().attempt.refund(100_00, Progress.DONE)
    for _ in range(3):
        wait(hours=7)
        site.run_jobs("poll")
    assert site.sql("SELECT requests FROM inbox WHERE topic = 'reversal'") == [(1,)]


def test_a_list_that_cannot_be_read_raises_an_alert_and_is_read_later(site, creator, wait):
    checkout = creator.receives()
    wait(days=3)
    site.run_jobs("poll")
    checkout.attempt.refund(5000_00, Progress.DONE)
    site.sandbox.faults.add(Fault("429", "/refund"))
    for _ in range(40):
        wait(hours=7)
        site.run_jobs("poll")
    site.run_jobs("alerts")
    assert "cannot be verified with the gateway" in site.admin().get("/admin").text

    site.sandbox.faults.clear()
    wait(hours=2)
    site.run_jobs("poll")
    assert checkout.status == "refunded"


def test_elsewhere_a_paid_donation_is_asked_about_for_half_a_year(site, wait):
    checkout = site.creator("band", "PKR", gateway="safepay").receives()
    for days in (1, 170):
        wait(days=days)
        site.run_jobs("poll")
    checkout.attempt.refund(5000_00, Progress.DONE)
    wait(days=10)
    site.run_jobs("poll")
    assert checkout.status == "refunded"


@pytest.mark.parametrize("gateway", ["jazzcash", "easypaisa"])
def test_with_daily_reconciliation_an_abandoned_checkout_costs_fifteen(site, wait, gateway):
    site.run_jobs("reconcile")
    site.creator("band", "PKR", gateway=gateway).is_given()
    site.sandbox.calls.clear()
    for _ in range(5):
        site.run_jobs("reconcile")
        live_through(site, wait, days=1)
    live_through(site, wait, days=30)
    assert site.calls(gateway) == 15


def test_looks_that_fail_slow_down_too(site, creator, wait):
    creator.is_given()
    site.sandbox.faults.add(Fault("429", "/transaction/verify"))
    assert live_through(site, wait, days=30) < 40


def test_after_downtime_a_paid_donation_never_shows_as_expired(site, creator, wait):
    creator.is_given().pay()
    wait(days=2)
    site.run_jobs("poll")
    changes = site.sql("SELECT detail FROM payment_events WHERE kind = 'status'")
    assert changes == [("pending → succeeded",)]


def test_days_of_a_list_that_keep_failing_hide_no_later_reversal(site, creator, wait, monkeypatch):
    checkout, stuck_at = creator.receives(), clock.now()
    read = Paystack.list_reversals

    def failing_there(gateway, since, until):
        yield from read(gateway, since, until)
        if since <= stuck_at <= until:
            raise OutcomeUnknown("A row cannot be fetched.")

    monkeypatch.setattr(Paystack, "list_reversals", failing_there)
    live_through(site, wait, days=10)
    checkout.attempt.refund(5000_00, Progress.DONE)
    wait(hours=2)
    site.run_jobs("poll")
    assert checkout.status == "refunded"
