from collections import Counter

import pytest

from app.sandbox.state import Outcome
from tests.support.checkout import Checkout
from tests.support.mail import text_of

DONOR = "donor@example.com"
CHARGE = "/charge_authorization"


def asks(smtp):
    return sum("monthly donation to" in subject for subject in smtp.subjects(DONOR))


@pytest.fixture
def kitchen(site):
    return site.creator("kitchen", "BDT", free_months=24)


def test_a_monthly_donation_needs_an_email_and_begins_only_when_paid(
    site, creator, smtp, live_through
):
    assert site.visitor().post("/@comics/donate", amount="5000", monthly="on").error("email")
    creator.is_given(monthly="on", email=DONOR).decline().come_back()
    live_through(35)
    assert (smtp.to(DONOR), site.count("pledges")) == ([], 0)


def test_the_donor_stops_and_restarts_it_by_the_link(site, creator, smtp, live_through):
    creator.receives(monthly="on", email=DONOR)
    live_through(30)
    link, donor = smtp.link(DONOR, "pledges"), site.visitor()
    assert "Your card will be charged" in donor.get(link).text
    assert donor.post(link).status == 409

    assert "has stopped" in donor.follow(donor.post(f"{link}/stop")).text
    live_through(40)
    assert (site.calls(CHARGE), asks(smtp)) == (1, 0)
    donor.post(f"{link}/resume")
    live_through(1)
    assert (site.calls(CHARGE), asks(smtp)) == (1, 1)  # Stopping ended the consent.


@pytest.mark.parametrize("away", ["stopped", "no job ran"])
@pytest.mark.parametrize("job_runs_meanwhile", [False, True])
def test_paying_after_months_away_pays_for_this_month(
    site, creator, smtp, wait, away, job_runs_meanwhile
):
    creator.receives(monthly="on", email=DONOR)
    site.run_jobs()
    link, donor = smtp.link(DONOR, "pledges"), site.visitor()
    donor.post(f"{link}/stop" if away == "stopped" else f"{link}/stop-charging")
    wait(days=95)
    if away == "stopped":
        donor.post(f"{link}/resume")
    checkout = site.checkout(donor.post(link, automatic="on"))
    if job_runs_meanwhile:
        site.run_jobs("pledges")
    checkout.pay().come_back()
    assert "Your card will be charged" in donor.get(link).text
    wait(hours=2)
    site.run_jobs("pledges")
    assert (site.calls(CHARGE), site.count("payments")) == (0, 2)


def test_a_voided_month_is_due_again_until_it_is_confirmed_rightly(site, smtp, wait):
    site.creator("poetry", "PKR", gateway="raast").receives("500", monthly="on", email=DONOR)
    wait(days=32)
    site.run_jobs()
    link, donor, admin = smtp.link(DONOR, "pledges"), site.visitor(), site.admin()
    month = site.checkout(donor.post(link, gateway="raast"))
    for action, is_due in (("confirm", False), ("void", True), ("confirm", False)):
        admin.on_payment(month, action, amount="500", bank_reference="FT-2", reason="Not theirs")
        assert ("for this month" in donor.get(link).text) == is_due
    assert site.sql("SELECT months FROM pledges") == [(2,)]


def test_a_card_is_not_charged_again_for_a_voided_month(site, creator, smtp, live_through):
    creator.receives(monthly="on", email=DONOR)
    live_through(32)
    month = Checkout(site, list(site.sandbox.state.orders.values())[-1])
    month.attempt.outcome = Outcome.DECLINED
    assert site.admin().on_payment(month, "void", reason="It never came").status == 303
    live_through(5)
    assert site.calls(CHARGE) == 1
    (told,) = (text_of(mail) for mail in smtp.to(DONOR) if "voided" in mail["Subject"])
    assert "still due. Give it by its link: no card is charged" in " ".join(told.split())
    assert "for this month" in site.visitor().get(smtp.link(DONOR, "pledges")).text


def test_only_voiding_what_began_a_pledge_stops_it_and_the_admin_is_warned(site, admin):
    poet = site.creator("poetry", "PKR", gateway="raast")
    first = poet.receives("500", monthly="on", email=DONOR)
    admin.on_payment(first, "confirm", amount="500", bank_reference="FT-2")
    assert "only its donor can start it" in admin.get(f"/admin/payments/{first.reference}").text
    for is_stopped in (False, True):
        assert admin.on_payment(first, "void", reason="Not theirs").status == 303
        assert site.sql("SELECT count(stopped_at) FROM renewals") == [(is_stopped,)]


def test_reminders_stop_after_three_unpaid_months(site, kitchen, smtp, live_through):
    kitchen.receives("100", monthly="on", email=DONOR)
    live_through(190)
    assert asks(smtp) == 3
    assert "has stopped" in site.visitor().get(smtp.link(DONOR, "pledges")).text


def test_a_declined_card_falls_back_to_the_link(site, creator, smtp, live_through):
    creator.receives(monthly="on", email=DONOR, anonymous="on", name="Sample Donor")
    site.sandbox.state.switches.saved_cards = "declined"
    live_through(40)
    assert (site.calls(CHARGE), asks(smtp)) == (3, 1)
    assert "could not charge your card" in text_of(smtp.to(DONOR)[-1])

    site.checkout(site.visitor().post(smtp.link(DONOR, "pledges"))).pay().notify()
    assert site.visitor().get("/@comics").text.count("Someone gave ₦5,000") == 2


def test_a_pledge_pauses_while_the_creator_is_inactive(site, smtp, live_through, wait):
    creator = site.creator("comics", "NGN", free_months=1)
    wait(days=2)
    creator.receives(monthly="on", email=DONOR)
    live_through(135)
    assert (site.calls(CHARGE), asks(smtp)) == (0, 0)

    site.admin().submit("/admin/creators/comics/free_months", months="3", reason="Back")
    live_through(25)
    assert site.calls(CHARGE) == 1


def test_months_of_downtime_make_one_charge(site, creator, wait):
    creator.receives(monthly="on", email=DONOR)
    wait(days=95)
    for _ in range(3):
        site.run_jobs("pledges")
        wait(days=1)
    assert site.calls(CHARGE) == 1


def test_a_wrong_secret_key_is_named_and_costs_no_attempt(site, creator, live_through, capfd):
    creator.receives(monthly="on", email=DONOR)
    right = site.environ["SECRET_KEY"]
    site.start(SECRET_KEY="another sample key")
    live_through(35)
    assert (site.calls(CHARGE), site.count("payments")) == (0, 1)
    assert "SECRET_KEY does not open a saved card" in capfd.readouterr().err

    site.start(SECRET_KEY=right)
    live_through(1)
    assert site.sql("SELECT status FROM payments WHERE automatic") == [("succeeded",)]


def test_a_dispute_stops_the_pledge(site, creator, live_through):
    creator.receives(monthly="on", email=DONOR).dispute()
    live_through(32)
    assert site.calls(CHARGE) == 0


def test_thirteen_months_have_every_invoice_charge_and_mail_exactly_once(site, smtp, live_through):
    by_card, by_link = (
        site.creator(*who, free_months=0) for who in (("comics", "NGN"), ("kitchen", "BDT"))
    )
    by_card.subscribes(automatic="on").pay().notify()
    by_link.subscribes().pay().notify()
    by_card.receives("1000", monthly="on", email="card@example.com")
    by_link.receives("100", monthly="on", email=DONOR)
    answered = set()

    def follow_new_links():
        for address, words, kind in (
            (by_link.email, "ends soon", "invoices"),
            (DONOR, "monthly", "pledges"),
        ):
            for mail in smtp.to(address):
                if words in mail["Subject"] and mail["Message-ID"] not in answered:
                    answered.add(mail["Message-ID"])
                    site.checkout(site.visitor().post(smtp.link(address, kind))).pay().notify()

    live_through(370, then=follow_new_links)

    assert by_card.subscription() == by_link.subscription() == ("active", "2028-02-29")
    numbers = site.sql(
        "SELECT number FROM invoices WHERE paid_at IS NOT NULL ORDER BY creator_id, id"
    )
    assert (numbers, site.count("invoices")) == ([(n,) for n in range(1, 14)] * 2, 26)
    assert [order.paid for order in site.sandbox.state.orders.values()] == [True] * 52
    assert Counter((mail["To"], mail["Subject"]) for mail in smtp.received) == {
        (by_card.email, "Your subscription is paid"): 13,
        (by_card.email, "Your subscription renews soon"): 12,
        (by_card.email, "Someone gave you ₦1,000"): 13,
        ("card@example.com", "Your donation to Sample Comics"): 13,
        (by_link.email, "Your subscription is paid"): 13,
        (by_link.email, "Your subscription ends soon"): 12,
        (by_link.email, "Someone gave you ৳100"): 13,
        (DONOR, "Your donation to Sample Kitchen"): 13,
        (DONOR, "Your monthly donation to Sample Kitchen"): 12,
    }
