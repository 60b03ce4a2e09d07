"""The donation form, and a payment's page, offer only what will work."""

import pytest

from app.donations.pricing import DonationRequest


def is_ticked(page, name):
    return page.html.select_one(f"[name={name}]").has_attr("checked")


@pytest.mark.parametrize(
    ("typed", "ticked"), [("1", True), ("on", True), ("0", False), ("False", False), ("", False)]
)
def test_a_link_ticks_monthly_only_if_it_says_so(site, creator, typed, ticked):
    assert is_ticked(site.visitor().get("/@comics", monthly=typed), "monthly") == ticked


@pytest.mark.parametrize("cover_fees", ["", "on"])
@pytest.mark.parametrize("amount", ["0.01", "1", "9", "100", "500.50", "1000", "999999999", "abc"])
def test_the_button_states_an_amount_only_if_it_is_then_taken(
    site, any_creator, amount, cover_fees
):
    site.set_policy(f"min_donation.{any_creator.currency}", "1")
    asked = {"amount": amount, "gateway": any_creator.gateway, "cover_fees": cover_fees}
    quoted = site.visitor().get("/@maker/amount", **asked).html
    stated, why_not = quoted.contents[0].text.strip(), quoted.select("small")[0].text
    answer = site.visitor().post("/@maker/donate", **asked)

    assert (answer.status == 303) == (bool(stated) and not why_not)
    assert answer.status == 303 or why_not == answer.error("amount")


def test_a_suggested_amount_keeps_the_rest_without_a_script(site, creator):
    page = site.visitor().post("/@comics/donate", preset="5000", amount="700", name="Sample Donor")
    assert (page.status, page.value("amount"), page.value("name")) == (200, "5000", "Sample Donor")
    assert site.count("payments") == 0


def test_the_way_back_keeps_the_gift_before_fees_and_its_choices(site, creator):
    chosen = {"monthly": "on", "cover_fees": "on", "email": "d@example.com"}
    declined = creator.is_given("5000", **chosen).decline().come_back()
    page = site.visitor().get(declined.html.select("main a")[-1]["href"])
    assert page.value("amount") == "5000"
    assert is_ticked(page, "monthly") and is_ticked(page, "cover_fees")


def test_no_payment_of_a_suspended_creator_offers_to_pay(site, any_creator, admin):
    waiting, cancelled = any_creator.is_given(), any_creator.is_given()
    donor = site.visitor()
    donor.post(f"/return/{any_creator.gateway}/{cancelled.reference}/cancelled")
    admin.submit("/admin/creators/maker/suspend", reason="A sample reason")
    for path in (f"/payments/{each.reference}" for each in (waiting, cancelled)):
        page = donor.get(path)
        assert "Sample Maker is not taking donations right now." in page.text
        assert not page.html.select("[action*=retry], [href$='/pay'], .qr")
        assert donor.get(f"{path}/pay").location == path


@pytest.mark.parametrize("limit", ["min_donation.NGN 1000", "max_donation.NGN 400"])
def test_no_retry_is_offered_once_its_amount_would_be_refused(site, creator, limit):
    declined = creator.is_given("500").decline()
    assert declined.come_back().html.select("[action*=retry]")
    site.set_policy(*limit.split())
    page = site.visitor().get(f"/payments/{declined.reference}")
    assert "cannot be tried again now" in page.text and not page.html.select("[action*=retry]")


def test_a_form_that_was_open_before_private_messages_finds_its_payment():
    released = (500, "raast", None, None, None, False, False, False, False, "en")
    assert DonationRequest(500, "raast", language="en").identity() == released
    assert DonationRequest(500, "raast", language="en", private_message=True).identity() != released


def test_a_hidden_name_stays_hidden_in_the_next_month(site, creator, wait):
    first = creator.receives(name="Sample Abuse", email="d@example.com", monthly="on")
    creator.submit(f"/dashboard/donations/{first.reference}/hide")
    wait(days=32)
    site.run_jobs()
    site.run_jobs()
    assert site.count("tips") == 2
    assert "Sample Abuse" not in site.visitor().get("/@comics").text


def test_the_home_page_leads_to_receipts(site):
    assert site.visitor().get("/").html.select_one("[href='/receipts']").text == "Find my receipts"
