import pytest
from playwright.sync_api import expect

from tests.support.browsing import fill, follow, log_in, press
from tests.support.clients import PASSWORD
from tests.support.directory import add_listed


@pytest.mark.parametrize("with_script", [True, False])
def test_a_donor_finds_a_creator_who_ticked_the_box(site, creator, new_browser, with_script):
    editor = log_in(new_browser(site.url, java_script_enabled=with_script), creator.email, PASSWORD)
    editor.goto("/dashboard/page")
    fill(editor, name="João Sample")
    editor.get_by_label("List my page").check()
    press(editor, "Save")
    add_listed(site, {"other": "Another Sample"})

    donor = new_browser(site.url, java_script_enabled=with_script)
    donor.goto("/?lang=pt_BR")
    donor.locator("[href^='/creators']").first.click()
    expect(donor.locator("#results a")).to_have_count(2)
    donor.locator("[name=q]").press_sequentially("joao")
    if not with_script:
        donor.keyboard.press("Enter")
    expect(donor.locator("#results a")).to_have_count(1)
    expect(donor).to_have_url(f"{site.url}/creators?q=joao&lang=pt_BR")
    follow(donor, "João Sample")
    expect(donor).to_have_url(f"{site.url}/@comics?lang=pt_BR")

    donor.go_back()
    expect(donor.locator("[name=q]")).to_have_value("joao")
    expect(donor.locator("#results a")).to_have_count(1)
    assert donor.context.cookies() == []
