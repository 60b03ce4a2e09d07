"""Every page, filled with the worst that people can type."""

import re
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.base import AXE_SCRIPT

from app import wiring
from app.accounts.models import User
from app.accounts.recovery import email_stamp, stamp_of
from app.letters.links import Link
from app.pages.editing import ACCENTS
from tests.support.browsing import log_in
from tests.support.clients import PASSWORD

MARKUP = "\u202e<script>alert(1)</script><img src=x onerror=alert(1)>"
NAME, WORDS = f"{MARKUP}{'W' * 22}", "W" * 500
WCAG_AA = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]
VIOLATIONS = """async (only) => (await axe.run({ runOnly: only, resultTypes: ["violations"] }))
    .violations.flatMap(({ id, nodes }) => nodes.map(({ html }) => id + html.slice(0, 200)))"""
NOT_PAGES = re.compile(
    r"^/(api|assets|static|webhooks|return)/|\.\w+$|/(pdf|amount|alerts|handle)$"
)
ONLY_REDIRECT = {"/@<handle>/donate", "/login/code"}


@pytest.fixture
def paths(site):
    """One address for each route that shows a page."""
    site.set_policy("hold_days", 0)
    site.set_policy("site_name", MARKUP[:40])
    site.set_policy("page.terms", f"# Terms\n\n{MARKUP}\n\n- {WORDS}")
    owner, admin = site.creator("x" * 30, "NGN", is_admin=True), site.admin()
    links = f"https://{'w' * 60}.example/{'w' * 100}"
    owner.edits_page(name=NAME, bio=f"{MARKUP}\n\n{WORDS}", thanks=WORDS, links=links)
    owner.submit("/dashboard/goal", title=NAME, amount="5000000", monthly="on")
    owner.receives(name=NAME, message=MARKUP)
    paid = owner.receives(
        "5000000", name="W" * 80, message=WORDS, email="d@example.com", monthly="1"
    )
    owner.submit(f"/dashboard/donations/{paid.reference}", reply=WORDS)
    paid.refund(1000_00)
    paid.dispute(1000_00)
    waiting = site.creator("poet", "PKR", gateway="jazzcash", free_months=0).subscribes()
    withdrawal, batched = owner.withdraws("1000"), owner.withdraws("1500")
    admin.on_withdrawal(batched, "approve")
    batch = admin.submit("/admin/batches", currency="NGN", kind="bank").location
    admin.uploads(f"Date,Description,Amount\n2027-01-31,{WORDS},500".encode())
    paid.attempt.fee_minor += 1
    site.reconcile("paystack")
    with site.session() as session:
        user = session.get(User, 1)
        subjects = {
            Link.RECEIPT: 2,
            Link.INVOICE: site.sql("SELECT max(id) FROM invoices")[0][0],
            Link.PLEDGE: site.sql("SELECT renewal_id FROM pledges")[0][0],
            Link.GIVING: 2,
            Link.UNSUBSCRIBE: ["withdrawal", 1],
            Link.CONFIRM_EMAIL: [1, email_stamp(user)],
            Link.RESET_PASSWORD: [1, stamp_of(user)],
        }
        signed = [link.url(wiring.context(), subject) for link, subject in subjects.items()]
    found = [batch, owner.overlay_url(), f"/payments/{waiting.reference}/pay", *signed]
    found += [f"/admin/withdrawals/{withdrawal}", f"/payments/{waiting.reference}", "/nowhere"]
    values = {"handle": owner.handle, "reference": paid.reference, "key": "page.terms"}
    routes = site.app.url_map.bind("")
    covered = {routes.match(urlsplit(url).path)[0] for url in found[:-1]} - {
        "public.payment.status"
    }
    for rule in site.app.url_map.iter_rules():
        path = re.sub(r"<any\((\w+).*?>", r"\1", rule.rule)
        path = re.sub(r"<(?:.*?:)?(\w+)>", lambda part: values.get(part[1], "1"), path)
        is_page = "GET" in rule.methods and not NOT_PAGES.search(path) and path != "/metrics"
        if is_page and rule.endpoint not in covered and rule.rule not in ONLY_REDIRECT:
            answer = owner.get(path)
            assert answer.status == 200, path
            found += [path] * ("text/html" in answer.headers["Content-Type"])
    return found


def _browser(site, new_browser, **options):
    page = log_in(new_browser(site.url, **options), f"{'x' * 30}@example.com", PASSWORD)
    page.on("dialog", lambda _dialog: pytest.fail("A typed script ran."))
    # So that the page which hands over to a gateway stays to be looked at.
    page.add_init_script("HTMLFormElement.prototype.submit = () => {}")
    return page


def test_no_page_breaks_wcag_in_light_or_dark(site, paths, new_browser):
    page, violations = _browser(site, new_browser, reduced_motion="reduce"), []
    for path in paths:
        page.emulate_media(color_scheme="light")
        page.goto(path)
        page.evaluate(AXE_SCRIPT)
        page.evaluate("document.querySelectorAll('details').forEach((each) => each.open = true)")
        found = page.evaluate(VIOLATIONS, WCAG_AA)
        page.emulate_media(color_scheme="dark")  # Only the colours change.
        found += page.evaluate(VIOLATIONS, ["color-contrast", "link-in-text-block"])
        violations += [f"{path} {violation}" for violation in found]
    assert violations == []


def test_every_accent_is_readable_in_light_and_dark(site, creator, new_browser):
    paid = creator.receives(name="Sample Donor", message="Hello")
    creator.submit(f"/dashboard/donations/{paid.reference}", reply="Thank you")
    page = new_browser(site.url, reduced_motion="reduce")
    for accent in ACCENTS:
        creator.edits_page(accent=accent, bio="[A link](https://example.com)")
        page.goto("/@comics")
        page.evaluate(AXE_SCRIPT)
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
        too_wide += [path] * (page.evaluate("document.documentElement.scrollWidth") > 360)
        assert not page.locator("body script, img[src=x]").count(), path
        assert "\u202e" not in page.content(), path
    assert too_wide == []
