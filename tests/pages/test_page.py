import re
from datetime import UTC, datetime, timedelta
from io import BytesIO
from xml.etree import ElementTree

import pytest
import segno
from bs4 import BeautifulSoup

from app.core import clock
from app.sandbox.state import Progress


def public_texts(site, creator):
    paths = ["", "/widget", "/badge.svg", "/button.svg", "/poster"]
    answers = [site.visitor().get(f"/@{creator.handle}{path}") for path in paths]
    alerts = creator.overlay_url().replace("?", "/alerts?start=0&")
    return " ".join(answer.response.text for answer in (*answers, site.visitor().get(alerts)))


def goal(site):
    return " ".join(site.visitor().get("/@comics").html.select_one(".goal p").text.split())


def test_what_a_creator_writes_is_on_their_page_and_its_preview(site, creator):
    fields = {
        "name": "New Name",
        "bio": "I draw **daily**.",
        "accent": "teal",
        "thanks": "Bless you",
    }
    amounts = {"amount_1": "₦3,000", "amount_2": "700", "links": "video.example/@me"}
    assert creator.edits_page(**fields, **amounts).status == 303

    page = site.visitor().get("/@Comics").html
    assert (page.h1.text, page.html["data-accent"], page.select_one(".text strong").text) == (
        "New Name",
        "teal",
        "daily",
    )
    assert [chip.text for chip in page.select("[data-amount]")] == ["₦700", "₦3,000", "₦5,000"]
    assert page.select_one(".links a")["href"] == "https://video.example/@me"
    assert page.select_one("[property='og:description']")["content"] == "I draw daily."
    assert "Bless you" in creator.receives().come_back().text
    assert creator.get("/dashboard/page").value("bio") == fields["bio"]


@pytest.mark.parametrize(
    ("field", "typed", "cause"),
    [
        ("links", "javascript:alert(1)", "is not a web address"),
        ("links", "javascript://a.example/%0Aalert(1)", "is not a web address"),
        ("links", "https://bank.example@thief.example", "is not a web address"),
        ("links", "a.example " * 7, "at most 6 links"),
        ("bio", "x" * 2001, "at most 2000"),
        ("accent", "red; background: url(x)", "Choose one"),
        ("amount_2", "5", "The smallest donation is ₦100"),
    ],
)
def test_a_refused_page_keeps_what_was_typed_and_changes_nothing(
    site, creator, field, typed, cause
):
    page = creator.edits_page(**{"name": "New Name", "thanks": "Kept", field: typed})
    assert (page.status, page.value("thanks")) == (422, "Kept")
    assert cause in page.error(field)
    assert "New Name" not in site.visitor().get("/@comics").text


def test_markdown_can_only_format_and_link(site, creator):
    creator.edits_page(
        bio='<img src=x onerror="alert(1)"> [a](javascript:alert(1)) [b](data:text/html,x)\n\n'
        "![c](https://tracker.example/c.png) [d](https://example.com)\n# e"
    )
    bio = site.visitor().get("/@comics").html.select_one(".text")
    assert {tag.name for tag in bio.find_all()} == {"p", "a", "br"}
    assert all(link["href"].startswith("https://") for link in bio.select("a"))
    assert '<img src=x onerror="alert(1)">' in bio.text


def test_only_money_that_stayed_counts_anywhere(site, creator):
    creator.submit("/dashboard/goal", title="A sample goal", amount="20,000")
    creator.receives("5000", name="Stays")
    creator.receives("4000", name="Partly").refund(1000_00)
    creator.receives("7100", name="Refunded").refund(7100_00)
    creator.receives("7200", name="Charged Back").dispute(progress=Progress.DONE)
    creator.is_given("7300", name="Pending")
    creator.is_given("7400", name="Failed").decline().come_back()

    assert goal(site) == "₦8,000 of ₦20,000 40%"
    shown = public_texts(site, creator) + creator.get("/dashboard/supporters").text
    assert [
        name for name in ("Refunded", "Charged Back", "Pending", "Failed") if name in shown
    ] == []
    assert "Partly gave ₦3,000" in site.visitor().get("/@comics").text
    assert "Earned in the last 30 days ₦7,305.00" in creator.get("/dashboard").text


def test_a_voided_confirmation_leaves_the_wall_and_the_goal(site, admin):
    creator = site.creator("comics", "PKR", gateway="raast")
    creator.submit("/dashboard/goal", title="A sample goal", amount="1000")
    admin.on_payment(creator.receives("500", name="Mistaken"), "void", reason="Wrong row")
    assert goal(site) == "Rs 0 of Rs 1,000 0%"
    assert "Mistaken" not in public_texts(site, creator) + creator.get("/dashboard").text


def test_a_monthly_goal_begins_again_at_midnight_in_the_sites_zone(site, wait):
    site.set_policy("timezone", "Africa/Lagos")
    wait(until=datetime(2030, 1, 31, 22, 30, tzinfo=UTC))
    creator = site.creator("comics", "NGN")
    creator.submit("/dashboard/goal", title="Rent", amount="10000", monthly="on")
    creator.receives("15000")
    assert goal(site) == "₦15,000 of ₦10,000 This month · 150%"
    wait(hours=1)
    assert goal(site) == "₦0 of ₦10,000 This month · 0%"
    creator.receives("1000")
    creator.submit("/dashboard/goal", title="A pen", amount="32000", since="2030-01-31")
    assert goal(site) == "₦16,000 of ₦32,000 50%"
    creator.submit("/dashboard/goal/remove")
    assert not site.visitor().get("/@comics").html.select(".goal")


def test_a_hidden_amount_is_in_nothing_public_not_even_as_the_goals_total(site, creator):
    creator.submit("/dashboard/goal", title="A sample goal", amount="10000")
    creator.receives("7731", name="Sample Donor", hide_amount="on")
    shown = public_texts(site, creator)
    assert shown.count("Sample Donor") == 2
    assert not re.search(r"7,?731|77%|\"77\"", shown)
    assert goal(site) == "At least 75% of ₦10,000"
    assert "₦7,731.00" in creator.get("/dashboard/donations").text


def test_a_creator_answers_and_hides_messages_but_only_their_own(site, creator):
    paid = creator.receives(name="Rude Name", message="Rude words")
    path = f"/dashboard/donations/{paid.reference}"
    other = site.creator("other", "NGN")
    assert {other.submit(path + end, reply="Mine").status for end in ("", "/hide")} == {404}
    creator.submit(path, reply="A reply")
    assert "Rude words Sample Comics replied A reply" in site.visitor().get("/@comics").text

    creator.submit(f"{path}/hide")
    assert not re.search("Rude|A reply", public_texts(site, creator))
    assert "Someone gave ₦5,000" in site.visitor().get("/@comics").text
    creator.submit(f"{path}/show")
    assert "Rude words" in site.visitor().get("/@comics").text
    creator.edits_page(hide_wall="on")
    assert "gave" not in site.visitor().get("/@comics").text


def test_a_suspended_creators_own_words_are_not_shown(site, creator, admin):
    creator.edits_page(bio="Forbidden words", links="thief.example")
    admin.submit("/admin/creators/comics/suspend", reason="A sample reason")
    assert not re.search("Forbidden|thief", site.visitor().get("/@comics").response.text)


def test_things_to_share_lead_to_the_page_with_the_amount(site, creator):
    share = creator.get("/dashboard/share", amount="₦2,500")
    link, button, badge, frame = (each["data-copy"] for each in share.html.select("[data-copy]"))
    assert link == f"{site.url}/@comics?amount=2500"
    assert link in button and link in badge
    assert site.visitor().get(link).value("amount") == "2500"

    widget = site.visitor().get(BeautifulSoup(frame, "html.parser").iframe["src"])
    assert widget.html.select_one("a.primary")["href"] == link
    assert "frame-ancestors" not in widget.headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in site.visitor().get(link).headers["Content-Security-Policy"]
    expected = BytesIO()
    segno.make_qr(link, error="m").save(expected, "png", scale=20, light="#fff")
    assert (
        site.visitor().get("/@comics/qr.png", amount="2500").response.content == expected.getvalue()
    )


@pytest.mark.parametrize("kind", ["button", "badge"])
def test_a_name_stays_text_in_an_svg(site, creator, kind):
    creator.edits_page(name="</title><script>&")
    picture = ElementTree.fromstring(site.visitor().get(f"/@comics/{kind}.svg").response.content)
    assert not [element for element in picture.iter() if "script" in element.tag]


def test_the_home_page_follows_policy_and_links_to_what_the_operator_wrote(site, admin):
    assert site.visitor().get("/terms").status == 404
    terms = "# Rules\n" + "শর্ত " * 7000
    changes = {"site_name": "Sample Jar", "contact_email": "help@example.com", "page.terms": terms}
    changes |= {"platform_fee_percent": "7.5", "subscription_price.NGN": "900", "hold_days": "3"}
    for key, value in changes.items():
        assert admin.submit(f"/admin/policy/{key}", value=value).status == 303

    home = site.visitor().get("/")
    for words in (
        "We keep 7.5%",
        "₦900 a month",
        "after 3 days",
        "· Sample Jar",
        "help@example.com",
    ):
        assert words in home.text
    assert [link["href"] for link in home.html.select("footer a[href^='/']")] == ["/terms"]
    assert site.visitor().get("/terms").text.count("শর্ত") == 7000
    assert admin.get("/admin/policy/page.terms").value("value") == terms.strip()
    admin.submit("/admin/policy/page.terms", value="")
    assert site.visitor().get("/terms").status == 404


def test_a_goal_cannot_start_in_the_future_but_one_that_does_is_shown(site, creator, wait):
    def sets(**fields):
        return creator.submit("/dashboard/goal", title="A pen", amount="9000", **fields)

    site.set_policy("timezone", "Africa/Lagos")
    today = (clock.now() + timedelta(hours=1)).date()
    page = sets(since=f"{today.year + 5}-01-01")
    assert (page.status, page.value("title"), site.count("pages")) == (422, "A pen", 0)
    assert "has not come yet" in page.error("since") and "Africa/Lagos" in page.error("since")
    assert "now ₦9,000 each month" in creator.follow(sets(since="2999-01-01", monthly="on")).text
    assert "now ₦9,000, counting donations from" in creator.follow(sets(since=today)).text

    site.sql("UPDATE pages SET goal_since = '2999-01-01'")
    assert goal(site) == "₦0 of ₦9,000 0%"
    assert "a day that has not come yet" in creator.get("/dashboard/goal").text
    assert "no longer shows a goal" in creator.follow(creator.submit("/dashboard/goal/remove")).text
