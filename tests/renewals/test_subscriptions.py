from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from functools import partial

import pytest

from app.sandbox.faults import Fault
from tests.support.forks import Fork
from tests.support.site import IMPATIENT

SOON, TOMORROW, ENDED = (
    f"Your subscription {end}" for end in ("ends soon", "ends within a day", "has ended")
)
REAL_NOW = datetime.now(UTC)
CHARGE = "/charge_authorization"


@pytest.fixture
def creator(site):
    return site.creator("comics", "NGN", free_months=0)


@pytest.fixture
def with_card(site, creator):
    return creator.subscribes(automatic="on").pay().notify()


def reminders(smtp, creator):
    return [subject for subject in smtp.subjects(creator.email) if "is paid" not in subject]


@pytest.mark.parametrize(("year", "february"), [(2027, 28), (2028, 29)])
def test_the_billing_day_survives_february(site, wait, year, february):
    wait(until=datetime(year, 1, 31, 12, tzinfo=UTC))
    creator = site.creator("comics", "NGN", free_months=0)
    first = creator.subscribes().pay().notify().notify()
    first.come_back()
    assert creator.subscription() == ("active", f"{year}-02-{february}")
    wait(days=18)
    creator.subscribes().pay().notify()
    assert creator.subscription() == ("active", f"{year}-03-31")


def test_reminders_come_once_and_their_link_renews_with_no_login(site, smtp, live_through):
    creator = site.creator("comics", "NGN", free_months=1)
    live_through(20)
    assert reminders(smtp, creator) == []
    live_through(20)
    assert reminders(smtp, creator) == [SOON, TOMORROW, ENDED]

    link, payer = smtp.link(creator.email, "invoices"), site.visitor()
    assert "Invoice #2" in payer.get(link).text
    site.checkout(payer.post(link)).pay().notify()
    assert creator.subscription() == ("active", "2027-04-12")  # A month from the payment.
    assert "This invoice is paid" in payer.follow(payer.post(link)).text
    assert payer.get(link[:-3] + "abc").status == 404


def test_a_slow_voucher_and_a_card_for_one_invoice_give_two_months(site, wait):
    creator = site.creator("poetry", "PKR", free_months=0)
    voucher = creator.subscribes(gateway="easypaisa").leave_pending(method="Voucher")
    creator.subscribes(gateway="safepay").pay().notify()
    wait(days=2)
    voucher.pay().notify()
    assert creator.subscription() == ("active", "2027-03-31")


def test_the_page_closes_on_time_and_the_job_records_it_later(site, creator, smtp, wait):
    creator.subscribes().pay().notify()
    wait(days=35)
    assert site.visitor().post("/@comics/donate", amount="5000").status == 409
    assert site.sql("SELECT status FROM subscriptions") == [("active",)]

    site.run_jobs()
    assert site.sql("SELECT status FROM subscriptions") == [("inactive",)]
    assert reminders(smtp, creator) == [ENDED]  # None of the stale ones.


def test_a_reminder_that_waited_for_the_mail_server_is_dropped_once_it_is_paid(
    site, creator, smtp, wait
):
    creator.subscribes().pay().notify()
    wait(days=22)
    site.run_jobs("subscriptions")
    creator.subscribes().pay().notify()
    site.run_jobs()
    assert reminders(smtp, creator) == []


def test_a_saved_card_renews_before_the_end(site, creator, with_card, smtp, live_through):
    live_through(27)
    assert (creator.subscription(), site.calls(CHARGE)) == (("active", "2027-03-31"), 1)
    assert reminders(smtp, creator) == ["Your subscription renews soon"]


@pytest.mark.parametrize(
    ("fields", "method"), [({}, "Card"), ({"automatic": "on"}, "Bank transfer")]
)
def test_no_card_is_charged_without_mandate_or_a_reusable_authorization(
    site, creator, live_through, fields, method
):
    creator.subscribes(**fields).pay(method=method).notify()
    live_through(30)
    assert (creator.subscription()[0], site.calls(CHARGE)) == ("inactive", 0)


def test_mandate_is_withdrawn_in_one_click_from_the_mail(
    site, creator, with_card, smtp, live_through
):
    live_through(22)
    site.visitor().post(smtp.link(creator.email, "invoices") + "/stop-charging")
    live_through(8)
    assert site.calls(CHARGE) == 0
    assert site.sql("SELECT count(withdrawn_at) FROM consents") == [(1,)]


def test_a_declined_card_is_tried_three_times_and_then_the_link_is_sent(
    site, creator, with_card, smtp, live_through
):
    site.sandbox.state.switches.saved_cards = "declined"
    live_through(45)
    assert site.calls(CHARGE) == 3
    assert reminders(smtp, creator) == ["Your subscription renews soon", TOMORROW, ENDED]


def test_no_second_charge_is_made_while_a_renewal_is_pending(site, with_card, live_through):
    site.sandbox.state.switches.saved_cards = "pending"
    live_through(35)
    assert site.calls(CHARGE) == 1


def test_no_charge_is_made_while_the_creator_is_paying_by_hand(site, creator, with_card, wait):
    wait(days=25, hours=1)
    by_hand = creator.subscribes()
    site.run_jobs("subscriptions")
    by_hand.pay().notify()
    wait(hours=2)
    site.run_jobs("subscriptions")
    assert (site.calls(CHARGE), creator.subscription()) == (0, ("active", "2027-03-31"))


@IMPATIENT
@pytest.mark.parametrize(("went_through", "charges"), [(True, 1), (False, 2)])
def test_a_charge_that_timed_out_is_verified_before_any_retry(
    site, creator, with_card, wait, live_through, went_through, charges
):
    wait(days=24)
    site.sandbox.faults.add(Fault("timeout", CHARGE, times=1, after_effect=went_through))
    site.sandbox.faults.add(Fault("429", "/verify"))
    live_through(3)
    assert site.calls(CHARGE) == 1

    site.sandbox.faults.clear()
    wait(hours=2)
    site.run_jobs("subscriptions")
    assert (site.calls(CHARGE), creator.subscription()) == (charges, ("active", "2027-03-31"))


def test_a_declined_card_is_not_tried_again_until_the_gateway_confirms_the_decline(
    site, with_card, wait, live_through
):
    site.sandbox.state.switches.saved_cards = "declined"
    wait(days=24)
    live_through(1)
    site.sandbox.faults.add(Fault("429", "/verify"))
    live_through(1)
    assert site.calls(CHARGE) == 1

    site.sandbox.faults.clear()
    live_through(1)
    assert site.calls(CHARGE) == 2


@pytest.mark.parametrize(("days_late", "charges"), [(13, 1), (15, 0)])
def test_after_downtime_a_card_is_charged_at_most_two_weeks_late(
    site, with_card, wait, days_late, charges
):
    wait(days=28 + days_late)
    site.run_jobs("subscriptions")
    assert site.calls(CHARGE) == charges


def test_a_refund_ends_the_mandate_with_the_month(site, with_card, admin, live_through):
    admin.refunds(with_card, "1200")
    live_through(3)
    assert site.calls(CHARGE) == 0


def test_cancelling_stops_reminders_and_charges_until_it_is_resumed(
    site, creator, with_card, smtp, live_through
):
    creator.submit("/dashboard/subscription/cancel")
    live_through(26)
    assert (reminders(smtp, creator), creator.subscription()[0]) == ([], "active")
    creator.submit("/dashboard/subscription/resume")
    live_through(3)
    assert (reminders(smtp, creator), site.calls(CHARGE)) == ([TOMORROW, ENDED], 0)


def test_an_admin_grants_free_months_once_with_a_reason(site, creator, admin):
    grant = partial(
        admin.submit, "/admin/creators/comics/free_months", months="2", token="one form"
    )
    assert grant().error("reason")
    for _ in range(2):
        grant(reason="A sample partner")
    assert creator.subscription() == ("active", "2027-03-31")
    assert "A sample partner" in admin.get("/admin/log").text


def test_free_months_follow_the_paid_ones_and_replace_an_unpaid_invoice(site, creator, admin):
    creator.subscribes().pay().notify()
    creator.subscribes().decline().come_back()
    assert site.count("invoices") == 2

    admin.submit("/admin/creators/comics/free_months", months="3", reason="A sample partner")
    invoices = site.sql("SELECT number, price_minor = 0, period_end FROM invoices ORDER BY id")
    assert [(number, free, str(end)[:10]) for number, free, end in invoices] == [
        (1, False, "2027-02-28"),
        (2, True, "2027-03-31"),
        (3, True, "2027-04-30"),
        (4, True, "2027-05-31"),
    ]


def test_paystacks_own_subscription_events_are_recorded_and_can_prompt_a_lookup(site, creator):
    checkout = creator.subscribes().pay()
    event = partial(checkout.simulator.event, checkout.order)
    checkout.notify(event("subscription.create", {"subscription_code": "SUB_sample"}))
    checkout.notify(event("subscription.expiring_cards", []))
    assert (checkout.status, site.sql("SELECT state FROM inbox")) == ("pending", [("done",)] * 2)

    named = {"reference": checkout.simulator.reference(checkout.order)}
    assert checkout.notify(event("invoice.update", {"transaction": named})).status == "succeeded"


def test_four_processes_make_each_charge_and_mail_once(site, smtp, wait):
    """Other processes keep the real time, so this begins a month before it."""
    wait(until=REAL_NOW - timedelta(days=32))
    creators = [site.creator(f"sample{n}", "NGN", free_months=0) for n in range(4)]
    for creator in creators:
        creator.subscribes(automatic="on").pay().notify()
    wait(until=REAL_NOW + timedelta(days=1))

    jobs = ("jobs", "run", "subscriptions", "outbox")
    with ExitStack() as stack:
        processes = [stack.enter_context(Fork(site.environ, jobs)) for _ in range(4)]
        assert [process.wait() for process in processes] == [0] * 4
    site.run_jobs("outbox")
    assert site.calls(CHARGE) == 4
    assert [smtp.subjects(each.email) for each in creators] == [
        ["Your subscription is paid"] * 2
    ] * 4
