"""Every page, filled with the worst that people can type."""

import pytest
from axe_playwright_python.base import AXE_SCRIPT

from app.pages.edit import ACCENTS
from tests.support.browsing import log_in
from tests.support.clients import PASSWORD
from tests.support.every_page import NAME, OWNER, WORDS, fill_every_page
from tests.support.solo import go_solo

WCAG_AA = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]
VIOLATIONS = """async (only) => (await axe.run({ runOnly: only, resultTypes: ["violations"] }))
    .violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => id + html.slice(0, 200)))"""
SHOWN = """[
    document.documentElement.scrollWidth,
    document.querySelectorAll("body script, img[src=x]").length,
    document.documentElement.outerHTML,
]"""


@pytest.fixture
def paths(site):
    return fill_every_page(site)


def _browser(site, new_browser, **options):
    page = log_in(new_browser(site.url, **options), f"{OWNER}@example.com", PASSWORD)
    page.on("dialog", lambda _dialog: pytest.fail("A typed script ran."))
    # So that the page which hands over to a gateway stays to be looked at.
    page.add_init_script("HTMLFormElement.prototype.submit = () => {}")
    return page


def test_no_page_breaks_wcag_in_light_or_dark(site, paths, new_browser):
    page, violations = _browser(site, new_browser, reduced_motion="reduce"), []
    page.add_init_script(AXE_SCRIPT)
    for path in paths:
        page.emulate_media(color_scheme="light")
        page.goto(path)
        page.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")
        found = page.evaluate(VIOLATIONS, WCAG_AA)
        page.emulate_media(color_scheme="dark")  # Only the colours change.
        found += page.evaluate(VIOLATIONS, ["color-contrast", "link-in-text-block"])
        violations += [f"{path} {violation}" for violation in found]
    assert violations == []


def test_no_page_of_a_solo_site_breaks_wcag_or_is_wider_than_a_phone(site, new_browser):
    owner = go_solo(site, "PKR", OWNER, gateway="raast")
    paid, claimed = owner.receives(name=NAME, message=WORDS), owner.is_given()
    site.visitor().post(f"/payments/{claimed.reference}/claim", name=NAME, transaction_id="W" * 40)
    paths = ["/", "/dashboard", "/dashboard/statement", "/admin", "/admin/site-kind"]
    paths += [f"/admin/payments/{each.reference}" for each in (paid, claimed)]
    page = _browser(site, new_browser, reduced_motion="reduce")
    page.context.set_extra_http_headers({"Accept-Language": "ur"})
    page.add_init_script(AXE_SCRIPT)
    for path in [*paths, f"/admin/creators/{OWNER}"]:
        page.goto(path)
        page.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")
        assert page.evaluate(VIOLATIONS, WCAG_AA) == [], path
        assert page.evaluate(SHOWN)[:2] == [360, 0], path


def test_every_accent_is_readable_in_light_and_dark(site, creator, new_browser):
    paid = creator.receives(name="Sample Donor", message="Hello")
    creator.submit(f"/dashboard/donations/{paid.reference}", reply="Thank you")
    page = new_browser(site.url, reduced_motion="reduce")
    page.add_init_script(AXE_SCRIPT)
    for accent in ACCENTS:
        creator.edits_page(accent=accent, bio="[A link](https://example.com)")
        page.goto("/@comics")
        for scheme in ("light", "dark"):
            page.emulate_media(color_scheme=scheme)
            assert page.evaluate(VIOLATIONS, ["color-contrast"]) == [], (accent, scheme)
        tone = page.evaluate("getComputedStyle(document.body).getPropertyValue('--tone')")
        assert tone == ACCENTS[accent][0]


@pytest.mark.parametrize("language", ["pt-BR", "ur"])
def test_typed_text_stays_text_and_no_page_is_wider_than_a_phone(
    site, paths, new_browser, language
):
    page, too_wide = _browser(site, new_browser), []
    page.context.set_extra_http_headers({"Accept-Language": language})
    for path in paths:
        page.goto(path)
        width, typed_elements, html = page.evaluate(SHOWN)
        too_wide += [path] * (width > 360)
        assert not typed_elements, path
        assert "\u202e" not in html, path
    assert too_wide == []
