"""`robots.txt` and the sitemap, as RFC 9309 and sitemaps.org describe them."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

from flask import Blueprint, Response, abort, url_for
from markupsafe import escape

from app import wiring
from app.pages import directory
from app.pages.documents import documents
from app.web.access import public
from app.web.http import spooled
from app.web.template_helpers import policy

bp = Blueprint("crawlers", __name__)

ADDRESSES_MAX = 50_000  # In one file. So many of ours are far below its limit of 50 MB.
NAMESPACE = "http://www.sitemaps.org/schemas/sitemap/0.9"
# Each is the beginning of a path. None covers a creator's page or pictures, listed or not, because
# sites that draw a link's preview obey these rules too.
PRIVATE = (
    *("/admin", "/dashboard", "/account", "/login", "/forgot-password"),
    *("/payments/", "/return/", "/overlay/"),
    *("/receipts", "/giving/", "/invoices/", "/pledges/", "/unsubscribe/"),
    *("/confirm-email/", "/cancel-email-change/", "/reset-password/"),
    *("/api/", "/webhooks/", "/healthz", "/readyz", "/metrics"),
)


@bp.get("/robots.txt")
@public
def robots() -> Response:
    rules = "".join(f"Disallow: {path}\n" for path in PRIVATE)
    sitemap_url = wiring.context().settings.url(url_for(".sitemap"))
    return Response(f"User-agent: *\n{rules}\nSitemap: {sitemap_url}\n", mimetype="text/plain")


@bp.get("/sitemap.xml")
@public
def sitemap() -> Response:
    """Every page, or an index of parts if one file may not hold them."""
    own = _own_pages()
    counts = {} if policy().is_solo else directory.count_by_block(wiring.session(), policy())
    if len(own) + sum(counts.values()) <= ADDRESSES_MAX:
        return _xml("urlset", "url", chain(own, _creators_pages()))
    parts = (url_for(".part", number=number) for number in (0, *counts))
    return _xml("sitemapindex", "sitemap", parts)


@bp.get("/sitemap-<int(max=50000):number>.xml")
@public
def part(number: int) -> Response:
    """Part 0 has the site's own pages. A creator always stays in the same one of the others."""
    paths = _creators_pages(number) if number else iter(_own_pages())
    first = next(paths, None) or abort(404)  # A sitemap may not be empty.
    return _xml("urlset", "url", chain([first], paths))


def _own_pages() -> list[str]:
    written = [each.path for each in documents(policy())]
    return ["/", *([] if policy().is_solo else [url_for("public.directory.show")]), *written]


def _creators_pages(block: int | None = None) -> Iterator[str]:
    handles = () if policy().is_solo else directory.handles(wiring.session(), policy(), block)
    return (f"/@{handle}" for handle in handles)


def _xml(root: str, entry: str, paths: Iterable[str]) -> Response:
    site = escape(wiring.context().settings.base_url)

    def lines() -> Iterator[str]:
        yield f'<?xml version="1.0" encoding="UTF-8"?>\n<{root} xmlns="{NAMESPACE}">\n'
        for path in islice(paths, ADDRESSES_MAX):  # More may have joined since they were counted.
            yield f"<{entry}><loc>{site}{escape(path)}</loc></{entry}>\n"
        yield f"</{root}>\n"

    return spooled(lines(), "application/xml")
