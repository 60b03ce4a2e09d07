"""The settings, as an admin uses them."""

import pytest
from playwright.sync_api import expect

from tests.support.browsing import fill, log_in, press
from tests.support.clients import PASSWORD

WITH_AND_WITHOUT_SCRIPT = pytest.mark.parametrize("script", [True, False], ids=["js", "no js"])


@pytest.fixture
def page(site, admin, new_browser, script):
    browser = new_browser(site.url, java_script_enabled=script)
    return log_in(browser, "admin@example.com", PASSWORD)


@WITH_AND_WITHOUT_SCRIPT
def test_a_long_text_is_previewed_and_stored_only_when_it_is_saved(site, page, script):
    page.goto("/admin/policy/page.terms")
    for words in ("Be kind", "Be fair"):
        fill(page, value=f"# Rules\n**{words}** <i>always</i>")
        if not script:
            press(page, "Preview")
        expect(page.locator("#value-preview strong")).to_have_text(words)
    expect(page.locator("#value-preview")).to_contain_text("<i>always</i>")
    assert site.visitor().get("/terms").status == 404

    press(page, "Save")
    assert "Be fair" in site.visitor().get("/terms").text


@WITH_AND_WITHOUT_SCRIPT
def test_the_example_follows_what_is_typed_and_enter_saves_it(site, page, script):
    page.goto("/admin/policy")
    for percent, shown in (("60", "from 0 to 50"), ("10", "₦4,325.00")):
        page.get_by_label("Platform fee", exact=True).fill(percent)
        if not script:
            press(page, "Work out the example")
        expect(page.locator("#example-paystack")).to_contain_text(shown)
    assert site.sql("SELECT * FROM policy_changes") == []

    page.get_by_label("Platform fee", exact=True).press("Enter")
    expect(page.get_by_role("status")).to_have_text("Platform fee is now 10%, and was 5%.")


@pytest.mark.parametrize("script", [True], ids=[""])
def test_what_is_typed_in_another_group_is_kept_and_still_undoes_nothing(site, page):
    page.goto("/admin/policy")
    fill(page, site_name="Sample Jar", alert_job_minutes="20")
    site.set_policy("unsettled_minutes", 90)
    press(page, "Save your site")
    press(page, "Save alerts")

    saved = dict(site.sql("SELECT key, value FROM policy_changes ORDER BY id"))
    assert saved == {
        "unsettled_minutes": "90",
        "site_name": "Sample Jar",
        "alert_job_minutes": "20",
    }
