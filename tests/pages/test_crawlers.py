"""`robots.txt` and the sitemap."""

import re
from urllib.robotparser import RobotFileParser

from tests.support.directory import add_listed, addresses

# Any other route has to be added here or to `robots.txt`, on purpose.
FOR_CRAWLERS = re.compile(
    r"/($|@|creators$|terms$|pages/|signup|robots|sitemap|assets/|branding/|static/)"
)


def test_robots_are_kept_to_the_public_pages(site):
    answer = site.visitor().request("GET", "/robots.txt", headers={"Host": "other.example"})
    assert answer.headers["Content-Type"] == "text/plain; charset=utf-8"
    robots = RobotFileParser()
    robots.parse(answer.response.text.splitlines())
    assert robots.site_maps() == [f"{site.url}/sitemap.xml"]
    for rule in site.app.url_map.iter_rules():
        path = re.sub("<.*?>", "1", re.sub(r"<any\((\w+).*?>", r"\1", rule.rule))
        if "GET" in rule.methods:
            assert robots.can_fetch("Sample", path) == bool(FOR_CRAWLERS.match(path)), path


def test_a_small_sites_sitemap_lists_its_pages(site, creator):
    creator.edits_page(listed="on")
    site.creator("unlisted", "NGN")
    site.set_policy("page.terms", "Sample terms.")
    site.set_policy("page.home", "Sample words.")
    site.set_policy("page_title.2", "Not written yet")
    for key, value in {"page_title.1": "About", "page_address.1": "about", "page.1": "Us."}.items():
        site.set_policy(key, value)
    visitor = site.visitor()
    mapped = visitor.request("GET", "/sitemap.xml?lang=bn", headers={"Host": "other.example"})
    paths = ["/", "/creators", "/pages/about", "/terms", "/@comics"]
    assert addresses(mapped) == [site.url + path for path in paths]
    assert {visitor.get(path).status for path in paths} == {200}
    assert not visitor.http.cookies


def test_one_address_more_than_50_000_makes_an_index(site):
    handles = [f"sample-{number}" for number in range(49_999)]
    wanted = [site.url + path for path in ("/", "/creators", *(f"/@{each}" for each in handles))]
    visitor = site.visitor()
    add_listed(site, dict.fromkeys(handles[:-1], "Sample"))
    assert addresses(visitor.get("/sitemap.xml")) == wanted[:50_000]

    add_listed(site, {handles[-1]: "Sample"})
    parts = addresses(visitor.get("/sitemap.xml"), "sitemapindex", "sitemap")
    assert [url for part in parts for url in addresses(visitor.get(part))] == wanted
    for beyond in (len(parts), 10**30):
        assert visitor.get(f"/sitemap-{beyond}.xml").status == 404


def test_the_sitemap_of_one_creators_site_has_only_its_own_pages(site):
    site.creator("maker", "NGN", is_admin=True).edits_page(listed="on")
    site.set_policy("site_kind", "solo")
    site.set_policy("page.privacy", "A sample notice.")
    visitor = site.visitor()
    assert addresses(visitor.get("/sitemap.xml")) == [f"{site.url}/", f"{site.url}/privacy"]
    assert visitor.get("/sitemap-1.xml").status == 404
