"""Listed creators, and the places that show them."""

from urllib.parse import urlsplit
from xml.etree import ElementTree

from sqlalchemy import insert

from app.accounts.models import Creator, User
from app.pages.listing import words_of
from app.pages.models import Listing

SITEMAP = "{http://www.sitemaps.org/schemas/sitemap/0.9}"


def add_listed(site, names):
    """From each handle's name. They cannot log in, and their currency has no monthly price."""
    site.set_policy("subscription_price.BDT", 0)
    with site.session() as session:
        last = max((id_ for (id_,) in session.query(User.id)), default=0) + 1000
        made = [(last + place, *each) for place, each in enumerate(names.items(), 1)]
        users = [{"id": n, "email": f"{h}@example.com", "password_hash": ""} for n, h, _ in made]
        session.execute(insert(User), users)
        creators = [
            {"id": n, "user_id": n, "handle": handle, "name": name, "currency": "BDT"}
            for n, handle, name in made
        ]
        session.execute(insert(Creator), creators)
        listings = [{"creator_id": n, "words": words_of(handle, name)} for n, handle, name in made]
        session.execute(insert(Listing), listings)


def cards(page):
    assert page.status == 200, page.text
    links = page.html.select(".creators a")
    return [urlsplit(link["href"]).path.removeprefix("/@") for link in links]


def addresses(page, root="urlset", entry="url"):
    assert (page.status, page.headers["Content-Type"]) == (200, "application/xml; charset=utf-8")
    document = ElementTree.fromstring(page.response.content)
    assert document.tag == SITEMAP + root
    return [each.text for each in document.findall(f"{SITEMAP}{entry}/{SITEMAP}loc")]


def shown_in_public(site):
    """The handles, once the directory, a search, the home page and the sitemap agree on them."""
    visitor = site.visitor()
    listed = cards(visitor.get("/creators"))
    assert cards(visitor.get("/")) == cards(visitor.get("/creators", q="sample")) == listed
    mapped = [url.partition("/@")[2] for url in addresses(visitor.get("/sitemap.xml"))]
    assert [handle for handle in reversed(mapped) if handle] == listed
    for (handle,) in site.sql("SELECT handle FROM creators"):
        assert (handle in cards(visitor.get("/creators", q=handle))) == (handle in listed)
    return listed
