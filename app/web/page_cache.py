"""Keeps drawn pages in the process. A key names all that its page shows, so none is ever stale."""

import threading
import zlib
from collections.abc import Callable

from cachetools import LRUCache
from flask import Flask, Response, current_app, g, request

from app.core.ids import digest, new_token
from app.core.settings import Settings
from app.web.forms import drafts
from app.web.http import maybe_compressed

KEPT_BYTES_MAX = 6 * 1024 * 1024  # About 2,000 pages, as they are kept compressed.
TOKEN_HOLE = new_token()  # Drawn in place of a form's token, which each visitor gets anew.

_lock = threading.Lock()


def install(flask: Flask, _settings: Settings) -> None:
    flask.extensions["pages"] = LRUCache(KEPT_BYTES_MAX, getsizeof=len)


def drawn_once(draw: Callable[[], str], *depends_on: object) -> Response:
    pages: LRUCache[str, bytes] = current_app.extensions["pages"]
    key = digest(*depends_on)
    with _lock:
        kept = pages.get(key)
    if not kept:
        g.token_hole = TOKEN_HOLE
        kept = zlib.compress(draw().encode())
        with _lock:
            pages[key] = kept
    page = zlib.decompress(kept).replace(TOKEN_HOLE.encode(), new_token().encode())
    response = Response(page, mimetype="text/html")
    # A draft is still to be written into it.
    return response if drafts.COOKIE in request.cookies else maybe_compressed(response)
