"""The page editor's one form."""

import re
from io import BytesIO

import pytest
from PIL import Image

from app.core.rate_limits import PICTURES
from app.web.dashboard.page import FORM_BYTES_MAX
from tests.pages.test_pictures import BLUE, RED, colour_at, saved

RED_PICTURE, BLUE_PICTURE = (saved(Image.new("RGB", (9, 9), colour)) for colour in (RED, BLUE))
HTMX = {"HX-Request": "true"}


def send(creator, headers=None, **fields):
    """As a browser does: an empty part for each picture that was not chosen."""
    files = {
        kind: ("sample.jpg", fields.pop(kind)) if kind in fields else ("", b"")
        for kind in ("avatar", "cover")
    }
    fields = {"csrf_token": creator.csrf_token, "name": "Sample Comics"} | fields
    return creator.request("POST", "/dashboard/page", data=fields, files=files, headers=headers)


def chosen(page):
    return {field["name"]: field["value"] for field in page.html.select("[data-typed]")}


def colours(client, part):
    """Of the pictures in that part of a page, the cover first."""
    contents = (client.get(each["src"]).response.content for each in part.select("img"))
    return [colour_at(Image.open(BytesIO(content)), 9, 9) for content in contents]


def public_colours(site):
    return colours(site.visitor(), site.visitor().get("/@comics").html)


def news(creator, answer):
    return creator.follow(answer).html.select_one("[role=status]").text


def chips(site):
    return [
        chip.text.strip() for chip in site.visitor().get("/@comics").html.select(".presets .chip")
    ]


def boxes(creator):
    page = creator.get("/dashboard/page")
    return [page.value(f"amount_{number}") for number in (1, 2, 3)]


def test_one_save_stores_the_text_and_both_pictures_and_says_so(site, creator):
    answer = send(creator, bio="New words", accent="teal", avatar=RED_PICTURE, cover=BLUE_PICTURE)
    assert news(creator, answer) == (
        "Your page is saved. Changed: About you and Colour. "
        "The page has your new picture. The page has your new cover."
    )
    assert "New words" in site.visitor().get("/@comics").text
    assert public_colours(site) == [BLUE, RED]

    again = creator.edits_page(bio="New words", accent="teal")
    assert news(creator, again) == "Nothing was changed, so your page is as it was."
    assert public_colours(site) == [BLUE, RED]
    assert "The cover is removed." in news(creator, send(creator, remove_cover="on"))
    assert public_colours(site) == [RED]
    send(creator, remove_avatar="on", avatar=BLUE_PICTURE)
    assert public_colours(site) == [BLUE]


@pytest.mark.parametrize(
    ("field", "value", "status", "cause"),
    [
        ("links", "nonsense", 422, "not a web address"),
        ("amount_1", "5", 422, "smallest donation"),
        ("cover", b"junk", 422, "not a whole JPEG"),
        ("cover", bytes(25 * 2**20), 413, "at most 10 MB"),
    ],
    ids=["a link", "an amount", "a broken picture", "a large picture"],
)
def test_a_refusal_saves_nothing_and_loses_nothing(site, creator, field, value, status, cause):
    page = send(creator, bio="New words", avatar=RED_PICTURE, **{field: value})
    assert (page.status, page.value("bio")) == (status, "New words")
    assert cause in page.error(field)
    assert (site.count("pages"), site.count("pictures")) == (0, 0)
    assert send(creator, **chosen(page)).status == 303
    assert public_colours(site) == [RED]


def test_a_form_too_large_to_read_says_how_to_get_the_text_back(creator):
    page = send(creator, avatar=bytes(FORM_BYTES_MAX))
    assert page.status == 413 and "Go back to find what you typed. Choose a picture" in page.text


@pytest.mark.parametrize("headers", [None, HTMX], ids=["by the button", "live"])
def test_the_preview_shows_everything_and_saves_nothing(site, creator, headers):
    typed = {"name": "New <Name>", "bio": "I draw **daily**.", "links": "a.example,b.example"}
    typed |= {"accent": "teal", "amount_3": "9000", "avatar": RED_PICTURE, "cover": BLUE_PICTURE}
    page = send(creator, headers, preview="on", **typed)
    preview = page.html.select_one(".preview")
    assert (page.status, preview["data-accent"], preview.strong.text) == (200, "teal", "daily")
    assert (preview.h3.text, colours(creator, preview)) == ("New <Name>", [BLUE, RED])
    shown = [chip.text for chip in preview.select(".chip")]
    assert shown == ["₦1,000", "₦2,500", "₦9,000", "a.example", "b.example"]
    assert (site.count("pages"), site.count("pictures")) == (0, 0)
    assert site.visitor().get("/@comics").html.h1.text == "Sample Comics"


def test_the_live_preview_names_a_problem_and_leaves_the_focus_alone(creator):
    page = send(creator, HTMX, preview="on", links="nonsense", bio="New words")
    assert page.status == 200 and not page.html.select("[autofocus]")
    assert "Links: “nonsense” is not a web address." in page.text and "New words" in page.text


def test_a_chosen_picture_is_its_creators_alone(site, creator):
    page, other = send(creator, preview="on", avatar=RED_PICTURE), site.creator("other", "NGN")
    assert other.get(page.html.select_one(".preview img")["src"]).status == 404
    assert (send(other, **chosen(page)).status, site.count("pictures")) == (422, 0)


def test_a_chosen_picture_runs_out_after_an_hour_and_the_editor_says_so(site, creator, wait):
    kept = chosen(send(creator, preview="on", avatar=RED_PICTURE))
    wait(minutes=59)
    assert send(creator, preview="on", **kept).status == 200
    wait(minutes=2)
    assert "has run out" in send(creator, HTMX, preview="on", **kept).text
    page = send(creator, bio="New words", **kept)
    assert (page.status, page.value("bio"), site.count("pages")) == (422, "New words", 0)
    assert "has run out" in page.error("avatar")
    assert send(creator, **chosen(page)).status == 303


MAP = "https://maps.example.com/@23.8,90.4,12z"
A, B = "https://a.example", "https://b.example"


def links(site):
    return [link["href"] for link in site.visitor().get("/@comics").html.select(".links a")]


@pytest.mark.parametrize(
    ("typed", "wanted"),
    [
        *(
            (f"a.example{mark}b.example", [A, B])
            for mark in (",", ", ", " , ", ";", "،", "؛", ",,")
        ),
        (f"{A}/me,{B}/me;", [f"{A}/me", f"{B}/me"]),
        ("a.example/@me،b.example/shop,\r\na.example", [f"{A}/@me", f"{B}/shop", A]),
        (f"{MAP},b.example, {MAP}/data=a;b", [MAP, B, f"{MAP}/data=a;b"]),
        (
            f"{A}/7,114,title.html {B}/St.John,St.Mary",
            [f"{A}/7,114,title.html", f"{B}/St.John,St.Mary"],
        ),
        (f"a.example/?next={B}", [f"{A}/?next={B}"]),
        ("a.example|b.example", [A, B]),
        (f"{A}/@me,Sample.Com/me", [f"{A}/@me", "https://Sample.Com/me"]),
        (" , ", []),
    ],
)
def test_links_are_parted_by_commas_but_an_address_keeps_its_own(site, creator, typed, wanted):
    assert creator.edits_page(links=typed).status == 303
    assert links(site) == wanted
    assert site.sql("SELECT links FROM pages") == [("\n".join(wanted) or None,)]


def test_two_links_with_nothing_between_them_are_refused(creator):
    assert "is not a web address" in creator.edits_page(links=A + B).error("links")


def test_links_that_were_stored_broken_are_shown_whole(site, creator):
    creator.edits_page()
    site.sql(f"UPDATE pages SET links = '{A},b.example,\n{A}/me,\nhttps://,c.example\n{MAP}'")
    wanted = [A, B, f"{A}/me", "https://c.example", MAP]
    assert links(site) == creator.get("/dashboard/page").value("links").split() == wanted


@pytest.mark.parametrize(
    ("typed", "wanted"),
    [
        (["", "", "9000"], ["₦1,000", "₦2,500", "₦9,000"]),
        (["", "2000", ""], ["₦1,000", "₦2,000", "₦5,000"]),
        (["", "", "500"], ["₦500", "₦1,000", "₦2,500"]),
        (["700", "", "700"], ["₦700", "₦2,500"]),
        (["700", "700", "700"], ["₦700"]),
    ],
)
def test_an_empty_amount_is_the_usual_one_and_each_stays_in_its_box(site, creator, typed, wanted):
    answer = creator.edits_page(**{f"amount_{n}": each for n, each in enumerate(typed, 1)})
    assert re.findall("₦[0-9,]+0", news(creator, answer)) == wanted
    assert (chips(site), boxes(creator)) == (wanted, typed)


@pytest.mark.parametrize(
    ("stored", "in_boxes", "wanted"),
    [
        ("900000", ["", "", "9000"], ["₦1,000", "₦2,500", "₦9,000"]),
        ("50000", ["500", "", ""], ["₦500", "₦2,500", "₦5,000"]),
        ("50000 900000", ["500", "", "9000"], ["₦500", "₦2,500", "₦9,000"]),
        ("20000 30000 40000", ["200", "300", "400"], ["₦200", "₦300", "₦400"]),
    ],
)
def test_amounts_stored_without_their_boxes_find_them(site, creator, stored, in_boxes, wanted):
    creator.edits_page()
    site.sql(f"UPDATE pages SET amounts = '{stored}'")
    assert (chips(site), boxes(creator)) == (wanted, in_boxes)


def test_an_amount_that_no_gateway_takes_is_not_suggested(site, creator, admin):
    def refusals(client, amount):
        editor, share = (
            client.edits_page(amount_1=amount),
            client.get("/dashboard/share", amount=amount),
        )
        assert (editor.status, share.status) == (422, 422)
        return {editor.error("amount_1"), share.error("amount")}

    site.set_policy("min_donation.NGN", "10")
    assert refusals(creator, "20") == {"No payment method here takes less than ₦50."}
    poet = site.creator("poet", "PKR")
    assert poet.edits_page(amount_1="250.50").status == 303
    for gateway in ("jazzcash", "safepay"):
        admin.submit("/admin/pauses", what=gateway, action="pause", reason="An outage")
    (cause,) = refusals(poet, "250.50")
    assert "whole amounts only" in cause and "251" in cause


@pytest.mark.parametrize("settings_overrides", [{"TIPJAR_RATE_LIMITS": "on"}], ids=[""])
def test_too_many_pictures_lose_no_text(creator):
    for _ in range(PICTURES.most):
        send(creator, preview="on", avatar=b"junk")
    page = send(creator, bio="New words", avatar=RED_PICTURE)
    assert (page.status, page.value("bio")) == (429, "New words")
    field = send(creator, HTMX | {"HX-Target": "avatar-field"}, preview="on", avatar=RED_PICTURE)
    assert field.status == 200 and "Too many files" in field.text
