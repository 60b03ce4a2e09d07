"""A donor who changes their mind, with and without a script."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.browsing import fill, go_by, press

DONATE = re.compile("^Donate")


@pytest.fixture(params=[True, False], ids=["js", "no js"])
def donor(request, site, creator, new_browser):
    page = new_browser(site.url, java_script_enabled=request.param)
    page.has_script = request.param
    page.goto("/@comics")
    page.get_by_text("Add your name or a message").click()
    fill(page, name="Sample Donor", message="A sample message")
    return page


def expect_form(donor, amount):
    for name, value in (
        ("amount", amount),
        ("name", "Sample Donor"),
        ("message", "A sample message"),
    ):
        expect(donor.locator(f"form.give [name={name}]")).to_have_value(value)
    if donor.has_script:
        expect(donor.locator("#stated-amount")).to_have_text(f"₦{int(amount):,}")


def test_back_from_the_gateway_keeps_a_typed_amount(donor):
    fill(donor, amount="777")
    press(donor, DONATE)
    donor.go_back()
    expect_form(donor, "777")


def test_back_from_the_gateway_keeps_a_suggested_amount(donor):
    fill(donor, amount="777")
    preset = donor.get_by_role("button", name="₦5,000", exact=True)
    preset.click() if donor.has_script else go_by(preset)
    press(donor, DONATE)
    donor.go_back()
    expect_form(donor, "5000")


def test_back_from_the_gateway_leads_to_a_form_that_had_been_refused(donor):
    fill(donor, amount="1")
    press(donor, DONATE)
    fill(donor, amount="777")
    press(donor, DONATE)
    donor.go_back()
    expect_form(donor, "777")


def test_a_language_switch_after_a_refusal_keeps_the_form(donor):
    fill(donor, amount="777")
    donor.get_by_label("Give every month").check()
    press(donor, DONATE)
    press(donor, "Português")
    expect(donor.locator("html")).to_have_attribute("lang", "pt-BR")
    expect(donor.locator("[name=monthly]")).to_be_checked()
    expect_form(donor, "777")


def test_back_from_the_gateway_keeps_a_form_whose_language_was_switched(donor):
    fill(donor, amount="777")
    press(donor, "Português")
    go_by(donor.locator("form.give .primary"))
    donor.go_back()
    expect_form(donor, "777")


def test_the_switch_leaves_the_language_of_the_link(donor):
    donor.goto("/@comics?lang=bn")
    press(donor, "English")
    expect(donor.locator("html")).to_have_attribute("lang", "en")


def test_enter_donates_what_was_typed(site, donor):
    fill(donor, amount="777")
    with donor.expect_navigation():
        donor.locator("[name=amount]").press("Enter")
    assert site.sql("SELECT amount_minor FROM payments") == [(777_00,)]


def test_the_email_that_monthly_giving_needs_is_not_under_optional(donor):
    donor.goto("/@comics")
    email, optional = donor.locator("[name=email]"), donor.get_by_text("(optional)")
    expect(email).to_be_hidden()
    donor.get_by_label("Give every month").check()
    assert email.bounding_box()["y"] < optional.bounding_box()["y"]
    press(donor, DONATE)
    expect(email).to_be_focused()
    expect(donor.locator("#email-error")).to_be_in_viewport(ratio=1)
