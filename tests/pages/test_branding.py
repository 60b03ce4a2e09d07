from io import BytesIO

import pytest
from PIL import Image
from pypdf import PdfReader

from app.core.colours import shades_of
from app.pages import pictures
from tests.support.branding import BLUE, CLEAR, RED, dot, flag, set_look
from tests.support.solo import go_solo
from tests.support.tabs import open_tab

YELLOW = "#ffff00"
FOREVER = "public, max-age=31536000, immutable"


def fetched(site, page, selector):
    element = page.html.select_one(selector)
    return site.visitor().get(element.get("src") or element["href"])


def pixels(answer):
    assert answer.headers["Content-Type"] == "image/png"
    return Image.open(BytesIO(answer.response.content))


def accent_on(site, path):
    return site.visitor().get(path).html.html["data-accent"]


def test_a_wide_logo_is_shown_whole_and_clear_in_the_names_place(site, admin):
    told = admin.follow(set_look(admin, name="Sample Jar", logo=flag())).text
    assert "The name is changed. The logo is changed." in told
    home = site.visitor().get("/")
    assert home.html.select_one(".brand img")["alt"] == "Sample Jar"
    answer = fetched(site, home, ".brand img")
    logo = pixels(answer)
    assert (logo.size, answer.headers["Cache-Control"]) == ((600, 120), FOREVER)
    assert [logo.getpixel((x, 60)) for x in (0, 599)] == [RED, BLUE]
    assert [logo.getpixel(at)[3] for at in ((300, 60), (0, 0))] == [0, 0]

    set_look(admin, logo=flag(300, 300))
    assert pixels(fetched(site, site.visitor().get("/"), ".brand img")).size == (120, 120)
    assert fetched(site, home, ".brand img").headers["Cache-Control"] == "no-store"
    assert "The logo is removed." in admin.follow(set_look(admin, remove_logo="on")).text
    assert (fetched(site, home, ".brand img").status, site.count("site_pictures")) == (404, 0)
    assert site.visitor().get("/").html.select_one(".brand").text.strip() == "Sample Jar"


def test_a_logo_is_turned_upright_and_even_a_sliver_keeps_both_ends():
    exif = Image.Exif()
    exif[0x0112], exif[0x010F] = 6, "Sample Camera"
    content = pictures.prepare("logo", BytesIO(flag(1200, 600, "JPEG", exif=exif)))
    upright = Image.open(BytesIO(content))
    assert (upright.size, b"Sample Camera" in content) == ((60, 120), False)
    assert upright.getpixel((30, 2)) == pytest.approx(RED, abs=8)
    sliver = Image.open(BytesIO(pictures.prepare("logo", BytesIO(flag(10_000, 10)))))
    assert [sliver.getpixel((x, 59)) for x in (0, 599)] == [RED, BLUE]


def test_the_icon_is_for_tabs_and_home_screens(site, admin):
    set_look(admin, colour="#123456")
    assert "#123456" in fetched(site, site.visitor().get("/"), "[rel=icon]").response.text
    set_look(admin, icon=flag())
    home = site.visitor().get("/")
    tab, touch = (pixels(fetched(site, home, f"[rel={r}]")) for r in ("icon", "apple-touch-icon"))
    assert (tab.size, tab.getpixel((0, 96)), tab.getpixel((0, 0))[3]) == ((192, 192), RED, 0)
    assert (touch.getpixel((0, 96)), touch.getpixel((0, 0))) == (RED, (255, 255, 255, 255))
    assert pixels(fetched(site, home, ".brand img")).size == tab.size


@pytest.mark.parametrize(
    ("fields", "error"),
    [
        ({"icon": b'<svg xmlns="http://www.w3.org/2000/svg"/>'}, "Export the picture as PNG"),
        ({"icon": b'\xef\xbb\xbf<?xml version="1.0"?>\n<svg/>'}, "Export the picture as PNG"),
        ({"icon": flag(64, 64, "ICO")}, "Export the picture as PNG"),
        ({"icon": flag()[:100]}, "not a whole JPEG, PNG"),
        ({"icon": dot(CLEAR)}, "wholly transparent"),
        ({"icon": bytes(pictures.BYTES_MAX + 1)}, "at most 10 MB"),
        ({"colour": "red; background: url(x)"}, "hex code"),
        ({"text": "x" * 1001}, "at most 1000"),
    ],
    ids=["svg", "xml", "ico", "cut", "clear", "large", "colour", "text"],
)
def test_a_refusal_saves_nothing_and_keeps_the_words(site, admin, fields, error):
    page = set_look(admin, headline="Sample words", logo=flag(), **fields)
    assert (page.status, page.value("headline")) == (422, "Sample words")
    assert error in page.error(*fields)
    assert "Choose the file logo.png again" in page.text
    assert (site.count("policy_changes"), site.count("site_pictures")) == (0, 0)


def test_only_what_changed_is_stored_and_logged(site, admin):
    shown = admin.get("/admin/look")
    untouched = {name: shown.value(name) for name in ("name", "colour", "headline", "text")}
    assert "Nothing was changed." in admin.follow(set_look(admin, **untouched)).text
    assert set_look(admin, text="**Sample**", preview="on").html.select(".preview strong")
    for _ in range(2):
        set_look(admin, **untouched | {"colour": "#123456", "logo": flag()})
    logged = site.sql("SELECT action, subject FROM admin_actions ORDER BY id")
    assert logged == [("policy.set", "site_colour"), ("policy.set", "site_logo")]
    assert site.count("policy_changes") == 2


@pytest.mark.parametrize("kind", ["logo", "icon"])
def test_a_picture_that_is_lost_on_white_is_saved_with_a_caution(site, admin, kind):
    for colour, is_lost in (("white", True), ((0, 0, 0, 9), True), ("orange", False)):
        page = admin.follow(set_look(admin, **{kind: dot(colour)}))
        assert f"The {kind} is changed." in page.text
        assert any("hardly be seen" in n.text for n in page.html.select(".notice.wait")) == is_lost


def test_an_old_tab_leaves_alone_what_it_did_not_touch(site, admin):
    set_look(admin, text="Two\nlines")
    old = open_tab(admin, "/admin/look")
    newer = {"name": "Sample Jar", "colour": "#123456", "headline": "Sample", "text": "Newer"}
    admin.follow(open_tab(admin, "/admin/look").save(**newer))
    told = admin.follow(set_look(admin, **old.values, icon=flag()))
    assert told.html.select_one("[role=status]").text == "The icon is changed."
    assert {name: told.value(name) for name in newer} == newer


def test_an_old_tab_is_told_before_it_replaces_anothers_words(site, admin):
    old = open_tab(admin, "/admin/look")
    set_look(admin, text="Theirs")
    refused = set_look(admin, **old.values | {"text": "Mine", "name": "Sample", "logo": flag()})
    assert (refused.status, refused.value("text"), site.count("policy_changes")) == (409, "Mine", 1)
    assert "Choose the file logo.png again" in refused.text
    saved = admin.follow(old.showing(refused).save())
    assert (saved.value("text"), saved.value("name")) == ("Mine", "Sample")


def test_a_solo_site_is_renamed_with_its_page_until_it_has_a_name_of_its_own(site):
    def title_as(name):
        assert owner.edits_page(name=name).status == 303
        return site.visitor().get("/").html.title.text

    owner, fitting = go_solo(site), "Sample Comics and Other Drawings by the"
    site.set_policy("site_name", "Sample Comics")
    assert title_as("Ana & Co") == "Support Ana & Co"
    assert owner.get("/dashboard").html.title.text.endswith(" · Ana & Co")
    assert title_as(f"{fitting} Sea").endswith(f" Sea · {fitting}")
    assert title_as("Ana") == title_as("Ana") == "Support Ana"
    logged = site.sql("SELECT action, subject FROM admin_actions")
    assert logged == [("policy.set", "site_name")] * 3
    set_look(owner, name="Sample Jar")
    assert title_as("Bea") == "Support Bea · Sample Jar"


def test_no_creator_renames_a_platform(site, creator):
    site.set_policy("site_name", "Sample Comics")
    creator.edits_page(name="Ana")
    assert site.visitor().get("/@comics").html.title.text == "Support Ana · Sample Comics"


def test_the_colour_is_a_small_style_sheet_that_can_be_kept(site, admin):
    tone = shades_of(YELLOW).tone
    assert f"on a light page are {tone}" in admin.follow(set_look(admin, colour=YELLOW)).text
    home = site.visitor().get("/")
    sheet = fetched(site, home, "[href$='colour.css']")
    assert f'[data-accent="site"] {{ --tone: {tone};' in sheet.response.text
    assert (sheet.headers["Cache-Control"], accent_on(site, "/")) == (FOREVER, "site")

    set_look(admin, colour=YELLOW, remove_colour="on")
    assert fetched(site, home, "[href$='colour.css']").headers["Cache-Control"] == "no-store"
    assert not site.visitor().get("/").html.select("[href$='colour.css'], [data-accent=site]")


def test_a_creator_follows_the_sites_colour_until_they_choose_their_own(site, creator):
    def checked():
        return creator.get("/dashboard/page").html.select_one("[name=accent][checked]")["value"]

    def card():
        return site.visitor().get("/@comics").html.select_one("[property='og:image']")["content"]

    creator.edits_page(accent=checked())
    usual_card = card()
    site.set_policy("site_colour", "#123456")
    assert (accent_on(site, "/@comics"), checked(), card() != usual_card) == ("site", "site", True)
    assert "#123456" in site.visitor().get("/@comics/button.svg").response.text
    for accent in ("orange", "teal", "site"):
        creator.edits_page(accent=accent)
        assert (accent_on(site, "/@comics"), checked()) == (accent, accent)
    site.set_policy("site_colour", "")
    assert (accent_on(site, "/@comics"), checked()) == ("orange", "orange")


def test_a_solo_owners_page_has_the_sites_colour_and_logo(site):
    owner = go_solo(site)
    owner.edits_page(accent="teal")
    assert accent_on(site, "/") == "teal"
    set_look(owner, colour="#123456", logo=flag())
    assert accent_on(site, "/") == "site"
    assert site.visitor().get("/").html.select("header.top img.logo")
    assert not owner.get("/admin/look").html.select("[name=headline], [name=text]")

    owner.edits_page(accent=owner.get("/dashboard/page").value("accent"))
    set_look(owner, remove_colour="on")
    assert accent_on(site, "/") == "teal"


def test_a_cached_page_follows_each_change(site, creator, admin):
    pages = [site.visitor().get("/@comics").html]
    for fields in ({"logo": flag()}, {"logo": flag(90)}, {"icon": flag()}, {"colour": YELLOW}):
        set_look(admin, **fields)
        pages.append(site.visitor().get("/@comics").html)
    assert len({(str(page.head), str(page.select(".brand"))) for page in pages}) == len(pages)


def test_the_home_page_has_the_operators_words_whole_and_as_text(site, admin):
    for ending in ("first", "second"):
        set_look(admin, headline="<b>Sample</b>", text=f"{'Sample words. ' * 20}**{ending}**")
        home = site.visitor().reading("bn").get("/").html
        assert (home.h1.text, home.select_one(".hero strong").text) == ("<b>Sample</b>", ending)
    set_look(admin, headline="", text="")
    assert "Support from your audience" in site.visitor().get("/").html.h1.text


@pytest.mark.parametrize("language", ["en", "ur"])
def test_mail_and_receipts_have_the_logo_and_a_readable_colour(
    site, creator, admin, smtp, language
):
    set_look(admin, name="Sample Jar", colour=YELLOW, logo=flag())
    creator.receives(email="donor@example.com")
    site.run_jobs("outbox")
    (mail,), tone = smtp.to("donor@example.com"), shades_of(YELLOW).tone
    html = mail.get_body(["html"]).get_content()
    (logo,) = (part for part in mail.walk() if part.get_content_type() == "image/png")
    assert f'src="cid:{logo["Content-ID"].strip("<>")}" alt="Sample Jar"' in html
    assert (f"background:{tone};color:#fff" in html, YELLOW in html) == (True, False)

    link, donor = smtp.link("donor@example.com", "receipts"), site.visitor().reading(language)
    assert fetched(site, donor.get(link), ".brand img").response.content == logo.get_content()
    (page,) = PdfReader(BytesIO(donor.get(f"{link}/pdf").response.content)).pages
    assert [each.image.size for each in page.images] == [(600, 120)]
    drawn = page.get_contents().operations
    fills = {bytes(round(part * 255) for part in rgb).hex() for rgb, op in drawn if op == b"rg"}
    assert tone[1:] in fills
