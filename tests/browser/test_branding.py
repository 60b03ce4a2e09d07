from axe_playwright_python.base import AXE_SCRIPT
from PIL.ImageColor import getrgb
from playwright.sync_api import expect

from app.core.colours import shades_of
from tests.support.branding import flag
from tests.support.browsing import fill, follow, log_in, press
from tests.support.clients import PASSWORD

UNREADABLE = """async () => (await axe.run({ runOnly: ["color-contrast", "link-name"] }))
    .violations.flatMap(({ nodes }) => nodes.map(({ html }) => html))"""
LINES = """element => {
    const range = document.createRange();
    range.selectNodeContents(element);
    return range.getClientRects().length;
}"""


def test_an_admin_brands_the_site_without_a_script(site, admin, new_browser):
    page = log_in(new_browser(site.url, java_script_enabled=False), "admin@example.com", PASSWORD)
    page.goto("/admin/look")
    fill(page, name="Sample Jar", colour="#123456", headline="Sample words")
    page.set_input_files("#logo", {"name": "logo.png", "mimeType": "image/png", "buffer": flag()})
    press(page, "Save")
    follow(page, "Pages")
    follow(page, "Add a page")
    fill(page, title="About us", text="We are a **sample**.")
    press(page, "Save")

    follow(page, "Sample Jar")
    expect(page.locator("h1")).to_have_text("Sample words")
    expect(page.locator(".hero .primary")).to_have_css("background-color", "rgb(18, 52, 86)")
    assert page.evaluate("document.querySelector('.logo').naturalWidth") == 600
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    follow(page, "About us")
    expect(page.locator("article strong")).to_have_text("sample")


def test_the_hardest_colours_are_readable_in_light_and_dark(site, creator, new_browser):
    paid = creator.receives(name="Sample Donor", message="Hello")
    creator.submit(f"/dashboard/donations/{paid.reference}", reply="Thank you")
    creator.edits_page(bio="[A link](https://example.com)")
    page = new_browser(site.url, reduced_motion="reduce")
    page.add_init_script(AXE_SCRIPT)
    for colour in ("#ffffff", "#000000", "#ffff00", "#0000ff"):
        site.set_policy("site_colour", colour)
        page.goto("/@comics")
        for scheme, shade in zip(("light", "dark"), shades_of(colour), strict=False):
            page.emulate_media(color_scheme=scheme)
            expect(page.locator(".primary")).to_have_css("background-color", f"rgb{getrgb(shade)}")
            assert page.evaluate(UNREADABLE) == [], (colour, scheme)


def test_the_sites_name_stays_on_one_line_beside_both_areas_links(site, new_browser):
    site.creator("comics", "NGN", is_admin=True)
    page = log_in(new_browser(site.url), "comics@example.com", PASSWORD)
    assert page.locator(".top .row a").count() == 2
    for words in page.locator(".top :is(bdi, .row a)").all():
        assert words.evaluate(LINES) == 1
