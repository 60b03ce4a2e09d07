from concurrent.futures import ThreadPoolExecutor

import pytest

from app.core.policy import OWN_PAGES_MAX
from tests.support.tabs import open_tab


def adds(admin, title, **fields):
    return admin.submit("/admin/pages/new", **{"title": title, "text": "Sample"} | fields)


def footer(site, path="/"):
    links = (
        site.visitor().get(path).html.select("footer a[href^='/pages/'], footer [href='/terms']")
    )
    return [(link.text, link["href"]) for link in links]


def test_an_own_page_is_written_moved_and_removed(site, creator, admin):
    site.set_policy("page.terms", "Sample terms.")
    text = "# Who\n\n" + "<i>শব্দ</i> " * 3000
    assert "is at /pages/sobre-nos" in admin.follow(adds(admin, "Sobre nós", text=text)).text
    assert footer(site, "/@comics") == [("Sobre nós", "/pages/sobre-nos"), ("Terms", "/terms")]
    page = site.visitor().get("/pages/Sobre-Nos")
    assert (page.html.h1.text, page.text.count("<i>শব্দ</i>")) == ("Sobre nós", 3000)
    assert "/pages/sobre-nos<" in site.visitor().get("/sitemap.xml").response.text
    assert admin.get("/admin/pages/1").value("text") == text.strip()

    admin.submit("/admin/pages/1", title="About", address="/pages/About Us/", text=text)
    assert footer(site, "/@comics")[0] == ("About", "/pages/about-us")
    assert site.visitor().get("/pages/sobre-nos").status == 404
    assert [admin.submit("/admin/pages/1/remove").status for _ in range(2)] == [303, 409]
    assert footer(site, "/@comics") == [("Terms", "/terms")]
    assert {admin.get(path).status for path in ("/pages/about-us", "/admin/pages/1")} == {404}
    assert [
        subject for (subject,) in site.sql("SELECT subject FROM admin_actions ORDER BY id")
    ] == [
        *("page_title.1", "page_address.1", "page.1"),
        *("page_title.1", "page_address.1", "/pages/about-us"),
    ]


def test_a_title_in_another_script_gets_a_number_and_no_page_hides_the_terms(site, admin):
    adds(admin, "আমাদের কথা")
    adds(admin, "Terms")
    assert footer(site) == [("আমাদের কথা", "/pages/1"), ("Terms", "/pages/terms")]
    assert site.visitor().get("/terms").status == 404


@pytest.mark.parametrize(
    ("address", "error"), [("about", "both be at /pages/about"), ("a/../b", "Use only")]
)
def test_a_bad_address_is_refused_and_the_text_is_kept(site, admin, address, error):
    adds(admin, "About")
    page = adds(admin, "More", address=address, text="Typed words")
    assert (page.status, page.value("text")) == (422, "Typed words")
    assert error in page.error("address")
    assert len(footer(site)) == 1


def test_pages_added_at_once_fill_the_places_and_overwrite_none(site, admin):
    titles = [f"Page {letter}" for letter in "abcdefg"]
    assert admin.csrf_token
    with ThreadPoolExecutor(len(titles)) as pool:
        answers = list(pool.map(lambda title: adds(admin, title), titles))
    assert {page.status for page in answers} == {303, 409}
    added = [title for title, page in zip(titles, answers, strict=True) if page.status == 303]
    assert (sorted(title for title, _ in footer(site)), len(added)) == (added, OWN_PAGES_MAX)


def test_a_page_set_by_command_is_published_once_it_has_a_title_and_a_text(site, admin):
    site.cli("policy", "set", "page.2", "Sample")
    assert (footer(site), site.visitor().get("/pages/2").status) == ([], 404)
    assert "needs a title" in admin.get("/admin/pages").rows("Your own pages")[0]
    site.cli("policy", "set", "page_title.2", "Questions")
    assert footer(site) == [("Questions", "/pages/2")]


def test_an_old_tab_changes_only_what_it_touched(site, admin):
    adds(admin, "About", text="Two\nlines")
    first, second = (open_tab(admin, "/admin/pages/1") for _ in range(2))
    first.save(text="Newer", address="us")
    assert second.save(title="Who we are").status == 303
    page = site.visitor().get("/pages/us")
    assert (page.html.h1.text, "Newer" in page.text) == ("Who we are", True)


@pytest.mark.parametrize("is_retaken", [True, False])
def test_an_old_tab_never_touches_the_page_that_took_its_place(site, admin, is_retaken):
    adds(admin, "About", text="Old words")
    old = open_tab(admin, "/admin/pages/1")
    remove = admin.filled("/admin/pages/1", "/admin/pages/1/remove")
    admin.submit("/admin/pages/1/remove")
    if is_retaken:
        adds(admin, "Questions")
    others = footer(site)

    assert old.save(text="**Typed**", preview="on").html.select(".preview strong")
    refused = old.save(text="Typed")
    assert (refused.status, remove().status, footer(site)) == (409, 409, others)
    assert (refused.value("title"), refused.value("text")) == ("About", "Typed")
    assert old.showing(refused).save().status == 303
    assert footer(site) == [*others, ("About", "/pages/about")]


def test_a_page_needs_its_title_and_text_whether_new_or_edited(site, admin):
    adds(admin, "About")
    for path in ("/admin/pages/new", "/admin/pages/1"):
        refused = open_tab(admin, path).save(title=" ", text="")
        assert (refused.error("title"), refused.error("text")) == ("Fill this in.",) * 2


def test_two_tabs_on_the_terms_do_not_overwrite_each_other_unawares(site, admin):
    def terms():
        return admin.get(path).value("value")

    path, opening = "/admin/policy/page.terms", "Sample terms, which begin alike.\n" * 3
    site.set_policy("page.terms", opening)
    first, second, idle = (open_tab(admin, path) for _ in range(3))
    told = admin.follow(first.save(value=f"{opening}Theirs")).text
    assert "Your text for “Terms” is saved." in told
    assert "Nothing was changed." in admin.follow(idle.save()).text

    previewed = second.showing(second.save(value=f"{opening}Mine", preview="on"))
    refused = previewed.save()
    assert (refused.status, terms()) == (409, f"{opening}Theirs")
    assert "was changed while your page was open" in refused.error("value")
    assert (second.showing(refused).save().status, terms()) == (303, f"{opening}Mine")


def test_of_tabs_saved_at_once_one_wins_and_the_rest_are_told(site, admin):
    tabs = [open_tab(admin, "/admin/policy/page.terms") for _ in range(4)]
    with ThreadPoolExecutor(len(tabs)) as pool:
        answers = pool.map(lambda n: tabs[n].save(value=f"Sample {n}").status, range(len(tabs)))
    assert (sorted(answers), site.count("policy_changes")) == ([303, 409, 409, 409], 1)
