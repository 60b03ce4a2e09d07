import pytest
from playwright.sync_api import expect

from tests.support.browsing import fill, follow, log_in, press
from tests.support.clients import PASSWORD
from tests.support.integrations import Receiver


@pytest.mark.parametrize("settings_overrides", [{"TIPJAR_WEBHOOKS_TO_LOOPBACK": "on"}], ids=[""])
def test_a_webhook_is_added_and_tested_and_long_words_fit_a_phone(site, creator, new_browser):
    page = log_in(new_browser(site.url), creator.email, PASSWORD)
    follow(page, "Settings")
    follow(page, "Integrations")
    fill(page, name="W" * 80)
    press(page, "Make a token")
    follow(page, "I have saved it")
    with Receiver() as receiver:
        fill(page, url=receiver.url.ljust(500, "W"))
        press(page, "Add a webhook")
        receiver.secret = page.locator(".copyable code").inner_text()
        follow(page, "I have saved it")
        press(page, "Send a test")
        expect(page.get_by_text("on its way")).to_be_visible()
        site.run_jobs("outbox")
    page.reload()
    expect(page.locator("tbody")).to_contain_text("Succeeded")
    assert [event["type"] for event in receiver.events()] == ["ping"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
