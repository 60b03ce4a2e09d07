"""Style sheets and scripts, under addresses that change whenever they do."""

import gzip
import hashlib
import mimetypes
from dataclasses import dataclass
from functools import cache

from flask import Blueprint, Response, abort

from app.core.paths import STATIC
from app.web.access import public
from app.web.http import cached_if, maybe_compressed

bp = Blueprint("assets", __name__)

SOURCES = {
    "site.css": ("app.css", "page.css"),
    "site.js": ("vendor/htmx.min.js", "app.js"),
    "overlay.js": ("overlay.js",),
    "icon.svg": ("icon.svg",),
}


@dataclass(frozen=True)
class Asset:
    content: bytes
    compressed: bytes
    fingerprint: str


@cache
def _asset(name: str) -> Asset:
    content = b"\n".join((STATIC / source).read_bytes() for source in SOURCES[name])
    return Asset(content, gzip.compress(content, mtime=0), hashlib.sha256(content).hexdigest()[:12])


@bp.app_template_global()
def asset_url(name: str) -> str:
    return f"/assets/{_asset(name).fingerprint}/{name}"


@bp.get("/assets/<fingerprint>/<name>")
@public
def show(fingerprint: str, name: str) -> Response:
    """During an upgrade a page may ask for another version's. It gets ours, uncached."""
    asset = _asset(name) if name in SOURCES else abort(404)
    response = Response(asset.content, mimetype=mimetypes.guess_type(name)[0])
    return cached_if(fingerprint == asset.fingerprint, maybe_compressed(response, asset.compressed))
