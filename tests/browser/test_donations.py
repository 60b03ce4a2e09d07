from datetime import UTC, datetime

from playwright.sync_api import expect

from tests.support.browsing import fill, follow, log_in, press
from tests.support.clients import PASSWORD


def test_a_reader_in_another_zone_finds_a_gift_on_the_day_that_the_list_gives(
    site, new_browser, wait
):
    site.set_policy("timezone", "Asia/Dhaka")
    wait(datetime(2031, 1, 18, 18, 30, tzinfo=UTC))
    creator = site.creator("comics", "NGN")
    creator.receives(name="Sample Donor")
    page = new_browser(site.url, timezone_id="America/Los_Angeles")
    log_in(page, creator.email, PASSWORD)
    page.goto("/dashboard/donations")
    expect(page.get_by_text("Days and times are in Asia/Dhaka.")).to_be_visible()

    fill(page, to="2031-01-18")
    expect(page.get_by_text("No donation matches.")).to_be_visible()
    fill(page, **{"to": "2031-01-19", "from": "2031-01-19"})
    expect(page.locator("#results time")).to_contain_text("19 Jan 2031, 00:30")
    expect(page.get_by_role("region", name="Totals")).to_contain_text("₦4,575.00")


def test_hiding_a_name_keeps_a_typed_reply_without_javascript(site, creator, new_browser):
    creator.receives(name="Rude Name")
    page = new_browser(site.url, java_script_enabled=False)
    log_in(page, creator.email, PASSWORD)
    follow(page, "Reply or hide")
    fill(page, reply="Please be kind")
    press(page, "Hide the name")
    expect(page.get_by_role("status")).to_contain_text("The name is now hidden")
    expect(page.get_by_label("not shown on your page")).to_have_value("Please be kind")
    assert "Rude Name" not in site.visitor().get("/@comics").text
