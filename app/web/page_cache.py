"""Keeps drawn pages in the process. A key names all that its page shows, so none is ever stale."""

import struct
import threading
import zlib
from collections.abc import Callable

from cachetools import LRUCache
from flask import Flask, Response, current_app

from app.core.ids import digest, new_token
from app.core.settings import Settings
from app.web.http import maybe_compressed

KEPT_BYTES_MAX = 6 * 1024 * 1024  # About 2,000 pages.
TOKEN_HOLE = new_token()  # Drawn in place of a form's token, which each visitor gets anew.
BARE_DEFLATE = -zlib.MAX_WBITS
GZIP_HEADER = bytes.fromhex("1f8b08000000000000ff")

_lock = threading.Lock()


def install(flask: Flask, _settings: Settings) -> None:
    flask.extensions["pages"] = LRUCache(KEPT_BYTES_MAX, getsizeof=len)


def drawn_once(draw: Callable[[], str], *depends_on: object) -> Response:
    pages: LRUCache[str, bytes] = current_app.extensions["pages"]
    key = digest(*depends_on)
    with _lock:
        kept = pages.get(key)
    if not kept:
        kept = _deflate_around_hole(draw())
        with _lock:
            pages[key] = kept
    deflated = kept.replace(TOKEN_HOLE.encode(), new_token().encode())
    page = zlib.decompress(deflated, BARE_DEFLATE)
    gzipped = GZIP_HEADER + deflated + struct.pack("<II", zlib.crc32(page), len(page))
    return maybe_compressed(Response(page, mimetype="text/html"), gzipped)


def _deflate_around_hole(page: str) -> bytes:
    """The hole is stored as it is, so it can be filled without compressing the page again."""

    def block(text: str, level: int, ending: int = zlib.Z_SYNC_FLUSH) -> bytes:
        deflater = zlib.compressobj(level, wbits=BARE_DEFLATE)
        return deflater.compress(text.encode()) + deflater.flush(ending)

    before, hole, after = page.partition(TOKEN_HOLE)
    return block(before, 6) + block(hole, 0) + block(after, 6, zlib.Z_FINISH)
