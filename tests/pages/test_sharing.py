"""What a creator puts on other sites and on paper."""

from io import BytesIO

import pytest
import segno
from bs4 import BeautifulSoup


def check_all_lead_to(site, link, **asked):
    """The widget, the poster and both QR codes."""
    visitor, code = site.visitor(), segno.make_qr(link, error="m")
    assert visitor.get("/@comics/widget", **asked).html.select_one("a.button")["href"] == link
    drawn = BeautifulSoup(code.svg_inline(omitsize=True, light="#fff"), "html.parser").svg
    assert visitor.get("/@comics/poster", **asked).html.select_one(".qr svg") == drawn
    for kind in ("png", "svg"):
        code.save(wanted := BytesIO(), kind, scale=20, light="#fff")
        assert visitor.get(f"/@comics/qr.{kind}", **asked).response.content == wanted.getvalue()


@pytest.mark.parametrize("amount", ["abc", "0", "-5", "5", "20", "9" * 12, "1.2345"])
def test_an_amount_that_would_be_refused_is_left_out(site, creator, amount):
    site.set_policy("min_donation.NGN", "10")
    check_all_lead_to(site, f"{site.url}/@comics", amount=amount)


def test_a_named_language_lasts_to_the_page(site, creator):
    check_all_lead_to(site, f"{site.url}/@comics?amount=500&lang=bn", amount="500", lang="bn")
    check_all_lead_to(site, f"{site.url}/@comics", lang="nonsense")
    share = creator.get("/dashboard/share", lang="bn")
    link, button, badge, frame = (each["data-copy"] for each in share.html.select("[data-copy]"))
    assert link == f"{site.url}/@comics"
    assert f'href="{link}?lang=bn"' in button and badge.endswith(f"({link}?lang=bn)")
    assert "/widget?lang=bn" in frame


STOPS = {
    "suspended": lambda site: site.admin().submit(
        "/admin/creators/comics/suspend", reason="Sample"
    ),
    "closing": lambda site: site.sql("UPDATE creators SET leaving = true"),
    "unpaid": lambda site: site.set_policy("subscription_price.NGN", "900"),
    "no gateway": lambda site: site.admin().submit(
        "/admin/pauses", what="paystack", action="pause", reason="Sample"
    ),
}


@pytest.mark.parametrize("stop", STOPS.values(), ids=STOPS)
def test_nothing_offers_to_pay_a_creator_who_takes_no_donations(site, stop):
    site.set_policy("subscription_price.NGN", "0")
    creator = site.creator("comics", "NGN", free_months=0)

    def offers():
        paths = ("widget", "poster", "button.svg", "badge.svg")
        texts = (site.visitor().get(f"/@comics/{path}").response.text for path in paths)
        return ["Donate" in text or "Support " in text for text in texts]

    assert offers() == [True] * 4
    stop(site)
    assert offers() == [False] * 4
    assert not site.visitor().get("/@comics/poster").html.select(".qr")
    assert "not taking donations right now" in creator.get("/dashboard/share").text
