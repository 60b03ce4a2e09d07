import re

import pyotp
from playwright.sync_api import expect

from tests.support.browsing import fill, follow, log_in, press
from tests.support.checkout import Checkout
from tests.support.clients import PASSWORD


def test_donating_needs_no_javascript(site, online_creator, new_browser):
    donor = new_browser(site.url, java_script_enabled=False)

    def press_through(name):
        press(donor, name)
        while donor.wait_for_load_state() or donor.locator("[data-submits-itself]").count():
            donor.locator("[data-submits-itself] button").click()

    donor.goto("/@maker")
    donor.locator("[data-amount]").first.click()
    fill(donor, amount="1234")
    donor.locator(f"[name=gateway][value={online_creator.gateway}]").check()
    press_through(re.compile("^Donate$"))
    press_through("Decline")
    if donor.get_by_text("safe to leave").count():
        press(donor, "pay another way")
    press_through("Try again with")
    press_through("Pay")
    expect(donor.get_by_text("has received your donation")).to_contain_text(re.compile("1[,.]234"))


def test_a_creator_who_comes_back_by_a_cross_site_post_is_still_logged_in(site, new_browser):
    creator = site.creator("poetry", "PKR", free_months=0)
    page = log_in(new_browser(site.url), creator.email, PASSWORD)
    follow(page, "Pay your subscription")
    press(page, "for a month")
    page.wait_for_url("**/pay/*")
    page.goto(page.url.replace("127.0.0.1", "localhost"))  # Another site, to a browser.

    with page.expect_request("**/return/jazzcash") as returning:
        press(page, "Pay")
    follow(page, "Go to your dashboard")
    assert (returning.value.method, returning.value.header_value("cookie")) == ("POST", None)
    expect(page.get_by_text("Paid until")).to_be_visible()


def test_the_pending_page_turns_into_the_receipt_by_itself(site, creator, new_browser):
    donor = new_browser(site.url)
    donor.goto("/@comics")
    follow(donor, "₦5,000")
    press(donor, "Donate ₦5,000")
    press(donor, "Leave pending")
    expect(donor.get_by_text("safe to leave")).to_be_visible()

    (order,) = site.sandbox.state.orders.values()
    Checkout(site, order).pay().notify()
    expect(donor.get_by_role("heading", name="Thank you")).to_be_visible()


def test_two_factor_login_is_turned_on_and_used(site, creator, new_browser):
    page = log_in(new_browser(site.url), creator.email, PASSWORD)
    follow(page, "Settings")
    follow(page, "Two-factor login")
    app = pyotp.TOTP(page.locator(".copyable code").inner_text())
    fill(page, code=app.now(), password=PASSWORD)
    press(page, "Turn it on")
    recovery_code = page.locator(".codes code").first.inner_text()
    press(page, "Log out")
    fill(log_in(page, creator.email, PASSWORD), code=recovery_code)
    press(page, "Log in")
    expect(page.get_by_role("heading", name="Sample Comics")).to_be_visible()


def test_the_admins_search_follows_the_typing(site, creator, admin, new_browser):
    creator.receives(name="First Sample")
    creator.receives(name="Second Sample")
    page = log_in(new_browser(site.url), "admin@example.com", PASSWORD)
    page.goto("/admin/payments")
    fill(page, q="second")
    expect(page.locator("tbody tr")).to_have_count(1)
    expect(page.locator("tbody")).to_contain_text("Second Sample")


def test_no_page_is_wider_than_a_phone(site, new_browser):
    site.set_policy("hold_days", 0)
    owner = site.creator("x" * 30, "NGN", is_admin=True)
    checkout = owner.receives("5000000", name="W" * 80, message="W" * 500)
    checkout.refund(1000_00)
    checkout.dispute(1000_00)
    records = [
        f"/admin/creators/{owner.handle}",
        f"/admin/withdrawals/{owner.withdraws('1000')}",
        f"/@{owner.handle}",
    ]
    records += [f"{area}/payments/{checkout.reference}" for area in ("", "/admin")]
    rules = site.app.url_map.iter_rules()
    plain = [rule.rule for rule in rules if "GET" in rule.methods and not rule.arguments]
    plain = [path for path in plain if path != "/metrics"]

    page = log_in(new_browser(site.url), owner.email, PASSWORD)
    for path in plain + records:
        if "text/html" in owner.get(path).headers["Content-Type"]:
            assert page.goto(path).ok, path
            assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
