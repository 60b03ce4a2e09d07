from playwright.sync_api import expect

from tests.support.browsing import log_in
from tests.support.clients import PASSWORD


def test_a_creator_changes_their_email(smtp, site, creator, new_browser):
    page = log_in(new_browser(site.url), creator.email, PASSWORD)
    page.goto("/account")
    page.get_by_role("link", name="Change the email").click()
    page.get_by_label("New email").fill("new@example.com")
    page.get_by_label("Your password").fill(PASSWORD)
    page.get_by_role("button", name="Email me a link").click()
    expect(page.get_by_role("button", name="Cancel the change")).to_be_visible()
    site.run_jobs("outbox")
    page.goto(smtp.link("new@example.com", "confirm-email"))
    expect(page.get_by_role("heading", name="Your email is changed")).to_be_visible()
    page.goto("/account")
    expect(page.get_by_role("main")).to_contain_text("new@example.com")


def test_a_donor_on_the_old_page_reaches_the_gateway(site, creator, new_browser):
    donor = new_browser(site.url)
    donor.goto("/@comics")
    creator.submit("/account/handle", handle="strips", password=PASSWORD)
    donor.locator("form[action*='/donate'] button.primary").click()
    donor.wait_for_url("**/pay/*")
    assert site.count("payments") == 1

    donor.goto("/@comics?amount=700")
    creator.submit("/account/handle", handle="comics", password=PASSWORD)
    donor.reload()
    expect(donor).to_have_url(f"{site.url}/@comics?amount=700")
