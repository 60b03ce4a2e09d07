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
