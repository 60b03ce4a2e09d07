import random
import re

import pyotp
from playwright.sync_api import expect

from tests.support.browsing import fill, follow, go_by, log_in, press
from tests.support.checkout import Checkout
from tests.support.clients import PASSWORD


def test_donating_needs_no_javascript(site, online_creator, new_browser):
    donor = new_browser(site.url, java_script_enabled=False)

    def press_through(name):
        press(donor, name)
        while donor.locator("[data-submits-itself]").count():
            go_by(donor.locator("[data-submits-itself] button"))

    donor.goto("/@maker")
    go_by(donor.locator("[data-amount]").first)
    fill(donor, amount="1234")
    donor.locator(f"[name=gateway][value={online_creator.gateway}]").check()
    press_through(re.compile("^Donate$"))
    press_through("Decline")
    press_through("Try again with")
    press_through("Pay")
    expect(donor.get_by_text("has received your donation")).to_contain_text(re.compile("1[,.]234"))


def test_a_monthly_donation_is_paid_once_when_the_donor_goes_back_to_a_declined_attempt(
    site, creator, new_browser
):
    donor = new_browser(site.url)
    donor.goto("/@comics")
    donor.get_by_label("Give every month").check()
    fill(donor, email="donor@example.com")
    press(donor, "Donate ₦2,500 every month")
    press(donor, "Decline")
    expect(donor.get_by_role("heading", name="did not go through")).to_be_visible()
    declined = donor.url
    press(donor, "Give ₦2,500 every month")
    press(donor, "Pay")
    expect(donor.get_by_text("repeats every month")).to_be_visible()

    while donor.url != declined:
        donor.go_back()
    expect(donor.get_by_role("heading", name="This donation is already paid")).to_be_visible()
    follow(donor, "See the receipt")
    expect(donor.get_by_role("heading", name="Thank you")).to_be_visible()
    assert (site.count("payments"), site.count("pledges")) == (2, 1)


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
    donor.get_by_role("button", name="₦5,000").click()  # The script fills it in, on the same page.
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


def test_the_button_states_the_total_with_fees_before_the_donor_pays(site, creator, new_browser):
    donor = new_browser(site.url)
    donor.goto("/@comics")
    fill(donor, amount="5,000")
    donor.get_by_label("Cover the fees").check()
    expect(donor.get_by_text("so that ₦5,000 is left")).to_contain_text("₦5,454.54")
    press(donor, "Donate ₦5,454.54")
    press(donor, "Pay")
    expect(donor.get_by_text("has received")).to_contain_text("₦5,454.54")
    assert creator.balance() == {"held": 5000_00}


def test_the_total_with_fees_can_be_seen_without_javascript(site, creator, new_browser):
    donor = new_browser(site.url, java_script_enabled=False)
    donor.goto("/@comics?amount=5000")
    donor.get_by_label("Cover the fees").check()
    press(donor, "Show the total")
    expect(donor.get_by_text("You pay ₦5,454.54")).to_be_visible()
    assert site.count("payments") == 0


def test_a_donor_needs_only_a_keyboard(site, creator, new_browser):
    donor = new_browser(site.url)

    def tab_to(selector):
        for _ in range(20):
            donor.keyboard.press("Tab")
            if donor.evaluate("wanted => document.activeElement.matches(wanted)", selector):
                return donor.keyboard
        raise AssertionError(f"{selector} cannot be reached.")

    donor.goto("/@comics")
    tab_to("[data-amount='5000']").press("Enter")
    tab_to("[name=cover_fees]").press("Space")
    tab_to("summary").press("Enter")
    tab_to("[name=name]").type("Sample Donor")
    tab_to("button.primary").press("Enter")
    donor.wait_for_url("**/pay/*")
    tab_to("button[value=paid]").press("Enter")
    donor.wait_for_url("**/payments/*")
    tab_to("a[href='/@comics']").press("Enter")
    expect(donor.get_by_text("Sample Donor gave ₦5,454.54")).to_be_visible()


def test_a_first_visit_is_light(site, creator, new_browser):
    words = random.Random(1)
    bengali = [chr(code) for code in range(0x0995, 0x09A9)] + [" "]
    creator.edits_page(bio="".join(words.choices(bengali, k=2000)))
    creator.submit("/dashboard/goal", title="A sample goal", amount="50000")
    for _ in range(8):
        creator.receives(name="Sample Donor", message="".join(words.choices(bengali, k=500)))
    donor, requests = new_browser(site.url), []
    donor.on("requestfinished", lambda request: requests.append(request))
    donor.goto("/@comics", wait_until="networkidle")
    icon = donor.locator("link[rel=icon]").get_attribute("href")  # A headless browser skips it.
    sizes = {request.url: request.sizes() for request in requests if icon not in request.url}
    wire_bytes = sum(s["responseHeadersSize"] + s["responseBodySize"] for s in sizes.values())
    assert len(sizes) + 1 <= 4
    assert 10_000 < wire_bytes + len(site.visitor().get(icon).response.content) <= 50_000


def test_the_overlay_shows_each_donation_once_through_a_reconnect(site, creator, new_browser):
    stream, shown = new_browser(site.url), []
    stream.expose_function("note", shown.append)
    stream.add_init_script("""new MutationObserver((changes) => changes.forEach(({ addedNodes }) =>
        addedNodes.forEach((node) => node.matches?.(".alert-card") && note(node.textContent))
    )).observe(document, { childList: true, subtree: true })""")

    def polled():
        for _ in range(2):
            with stream.expect_response(re.compile("/alerts")):
                pass

    creator.receives(name="Earlier")
    stream.goto(creator.overlay_url())
    polled()
    creator.receives(name="First", message="<b>Hello</b>")
    expect(stream.get_by_text("<b>Hello</b>")).to_be_visible()
    stream.context.set_offline(True)
    creator.receives(name="Second")
    stream.wait_for_event("requestfailed")
    stream.context.set_offline(False)
    expect(stream.get_by_text("Second")).to_be_visible()
    stream.goto("about:blank")
    creator.receives(name="Third")
    creator.submit("/dashboard/overlay/test")
    stream.goto(creator.overlay_url())
    polled()
    names = [re.search("Earlier|First|Second|Third|test", text)[0] for text in shown]
    assert names == ["First", "Second", "Third", "test"]


def test_the_overlay_cuts_long_words_with_an_ellipsis_and_fits_its_size(site, creator, new_browser):
    stream = new_browser(site.url)
    stream.set_viewport_size({"width": 800, "height": 300})
    with stream.expect_response(re.compile("/alerts")):
        stream.goto(creator.overlay_url())
    for word in ("Wonderful ", "شکریہ ", "ধন্যবাদ\n"):
        creator.receives(name=(word * 14)[:80], message=word * 50)
        card = stream.locator(".alert-card", has_text=word.strip())
        expect(card).to_be_in_viewport(ratio=1)
        expect(card.locator("strong")).to_contain_text(re.compile("….*₦5,000"))
        expect(card.locator("p")).to_have_css("-webkit-line-clamp", "3")
        assert card.locator("p").evaluate("p => p.scrollHeight > p.clientHeight")
    for older in stream.locator(".alert-card").all()[1:]:
        expect(older).not_to_be_in_viewport()
