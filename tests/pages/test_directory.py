"""The directory, its search, and the creators on the home page."""

import json

import pytest

from app.core.db.pagination import PAGE_SIZE
from tests.support.clients import PASSWORD
from tests.support.directory import add_listed, cards, shown_in_public

NAMES = {
    "jsilva": "João D\u2019Ávila",
    "rahim": "রহিম উদ্দিন",
    "ruhi": "রুহি রায়",
    "ayesha": "عائشہ مَلِک",
    "kano": "Ɗanjuma Ọlá",
    "all_in": "100% Sample",
    "allxin": "1000 \\ Sample",
    "styled": "\U0001d4e9\U0001d4f8\U0001d4ee STRAßE",
}
FOUND_BY = {
    "jsilva": (
        "joao",
        "JOÃO",
        "Joa\u0303o",
        " avila  joão ",
        "d'avila",
        "davila",
        "@JSilva",
        "silv",
        "https://tips.example/@jsilva",
        "tips.example/%40JSilva/?amount=5&lang=bn",
        '"João D\'Ávila"',
        "“joao avila”",
        "#joao",
        "jsilva,",
        "avila,joao",
        "(@jsilva).",
    ),
    "rahim": ("রহিম", "উদ্দিন রহিম", "রহি\u200cম"),
    "ruhi": ("রুহি", "রা\u09df", "রা\u09af\u09bc"),
    "ayesha": ("عائشہ", "ملک", "\u0639\u0627\u0626\u0634\u0647", "\u0645\u0644\u0643"),
    "kano": ("danjuma", "ola", "ƊANJUMA"),
    "all_in": ("%", "100%", "_", "all_in", "১০০%"),
    "allxin": ("\\", "1000"),
    "styled": ("zoe", "strasse"),
    None: ("joao rahim", "j%o", "jo_o", "/", "hidden", "' OR 1=1 --"),
}


def test_a_creator_is_shown_only_while_they_ask_to_be(site, creator):
    assert shown_in_public(site) == []
    assert not creator.get("/dashboard/page").html.select("[name=listed][checked]")
    assert "No creator is listed yet." in site.visitor().get("/creators").text

    saved = creator.filled("/dashboard/page", name="Sample Comics", listed="on")()
    editor = creator.follow(saved)
    assert "The page is now in the directory." in editor.text
    assert editor.html.select("[name=listed][checked]")
    assert shown_in_public(site) == ["comics"]

    unticked = creator.filled("/dashboard/page", name="Sample Comics")()
    assert "no longer in the directory" in creator.follow(unticked).text
    assert shown_in_public(site) == []


def test_a_script_changes_the_choice_only_by_naming_it(site, creator):
    creator.edits_page(listed="on")
    creator.edits_page(bio="Sample words")
    assert shown_in_public(site) == ["comics"]
    refused = creator.edits_page(name="")
    assert (refused.status, len(refused.html.select("[name=listed][checked]"))) == (422, 1)

    creator.edits_page(listed="")
    creator.edits_page(bio="Other words")
    creator.edits_page(listed="on", preview="on")
    creator.edits_page(listed="on", name="")
    assert shown_in_public(site) == []


def test_a_search_finds_names_as_people_type_them(site):
    add_listed(site, NAMES)
    site.creator("hidden", "NGN").edits_page(name="João Hidden")
    visitor = site.visitor()
    wanted = {q: [handle] if handle else [] for handle, ways in FOUND_BY.items() for q in ways}
    assert {q: cards(visitor.get("/creators", q=q)) for q in wanted} == wanted
    for nothing in ("", " ", "@", "\u200b"):
        assert cards(visitor.get("/creators", q=nothing)) == list(reversed(NAMES))
    assert not visitor.http.cookies


def test_a_search_follows_a_new_name_and_a_new_handle(site, creator):
    def found():
        words = ("before", "after", "comics", "drawings")
        return [q for q in words if cards(site.visitor().get("/creators", q=q))]

    creator.edits_page(name="Before", listed="on")
    assert found() == ["before", "comics"]
    creator.edits_page(name="After")
    assert creator.submit("/account/handle", handle="drawings", password=PASSWORD).status == 303
    assert found() == ["after", "drawings"]

    creator.edits_page(listed="")
    assert creator.submit("/account/handle", handle="comics", password=PASSWORD).status == 303
    assert found() == []


@pytest.mark.parametrize("q", ["", "sample ana", "@ana"])
def test_paging_shows_each_creator_once_although_more_join(site, q):
    handles = ["ana", *(f"ana{number}" for number in range(2 * PAGE_SIZE + 5))]
    add_listed(site, dict.fromkeys(handles, "Sample"))
    visitor = site.visitor()
    pages = [visitor.get("/creators", q=q, lang="ur")]
    add_listed(site, {"ana-late": "Sample"})
    while link := pages[-1].html.select_one("[rel=next]"):
        pages.append(visitor.get(link["href"]))

    newest_first = handles[::-1]
    in_order = ["ana", *newest_first[:-1]] if q == "@ana" else newest_first
    assert [handle for page in pages for handle in cards(page)] == in_order
    assert [page.html.html["dir"] for page in pages] == ["rtl"] * 3
    assert cards(visitor.get("/")) == ["ana-late", *newest_first[:5]]


def test_a_search_that_fails_says_why_and_keeps_the_words(site):
    add_listed(site, {"maker": "<b>Sample</b>"})
    visitor = site.visitor()
    assert "<b>Sample</b>" in visitor.get("/creators").text
    nobody = visitor.get("/creators", q="<i>nobody")
    assert "No creator was found for “<i>nobody”." in nobody.text
    assert nobody.html.select('#results a[href="/creators"]')
    too_long = visitor.get("/creators", q="x" * 81)
    assert (too_long.status, too_long.value("q")) == (422, "x" * 81)
    assert "at most 80" in too_long.error("q")
    assert visitor.get("/creators", start="x").status == 400
    assert "There are no more creators." in visitor.get("/creators", start="0").text


def test_a_suspended_or_leaving_creator_is_left_out_until_they_are_back(site, creator, admin):
    creator.edits_page(listed="on")
    admin.submit("/admin/creators/comics/suspend", reason="A sample reason")
    assert shown_in_public(site) == []
    admin.submit("/admin/creators/comics/reinstate", reason="A sample reason")
    assert shown_in_public(site) == ["comics"]

    creator.submit("/account/close/begin")
    assert shown_in_public(site) == []
    creator.submit("/account/close/stay")
    assert shown_in_public(site) == ["comics"]
    assert creator.submit("/account/close", password=PASSWORD).status == 303
    assert shown_in_public(site) == []


def test_a_page_is_left_out_while_it_takes_no_donations(site, wait):
    unpaid = site.creator("unpaid", "NGN", free_months=0)
    editor = unpaid.follow(unpaid.edits_page(listed="on"))
    assert "will be in the directory once it takes donations" in editor.text
    assert "leaves your page out" in editor.text
    site.creator("poet", "PKR", free_months=1).edits_page(listed="on")
    assert shown_in_public(site) == ["poet"]

    wait(days=32)
    assert shown_in_public(site) == []
    site.set_policy("subscription_price.NGN", 0)
    assert shown_in_public(site) == ["unpaid"]


def test_the_choice_is_exported_and_erased(site, creator):
    def exported():
        return json.loads(site.cli("privacy", "export", creator.email).stdout)["page"]["listed"]

    assert exported() is False
    creator.edits_page(listed="on")
    assert exported() is True
    assert site.cli("privacy", "erase", creator.email, "--yes").exit_code == 0
    assert (shown_in_public(site), site.count("listings")) == ([], 0)


def test_a_site_of_one_creator_has_no_directory(site):
    owner = site.creator("maker", "NGN", is_admin=True)
    site.set_policy("site_kind", "solo")
    assert site.visitor().get("/creators").status == 404
    assert not owner.get("/dashboard/page").html.select("[name^=listed]")
    assert "directory" not in owner.follow(owner.edits_page(listed="on")).text
    site.set_policy("site_kind", "platform")
    assert site.count("listings") == 0
