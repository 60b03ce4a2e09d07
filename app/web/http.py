"""What every request must keep to, and what every response carries."""

import gzip
import re
from collections.abc import Callable, Iterable
from datetime import timedelta
from tempfile import SpooledTemporaryFile
from typing import IO, TypeVar

from flask import Flask, Response, abort, current_app, redirect, request
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from werkzeug.middleware.proxy_fix import ProxyFix
from werkzeug.wrappers import Response as BaseResponse
from werkzeug.wsgi import FileWrapper

from app import wiring
from app.core.i18n import in_language, known_language
from app.core.logs import correlate, correlation_id
from app.core.settings import Settings

FORM_BYTES_MAX = 64 * 1024
IN_MEMORY_BYTES_MAX = 64 * 1024
QUERY_BYTES_MAX = 8 * 1024
KEY_MAX = 2**63 - 1
ID = f"int(max={KEY_MAX})"  # For a route.
View = TypeVar("View", bound=Callable[..., ResponseReturnValue])

LOCAL_PATH = re.compile(r"/[A-Za-z@?][!-~]*")  # Not //host or /\host, which leave the site.
# No form-action: browsers apply it to the redirect that hands the payer to a gateway.
CONTENT_POLICY = "default-src 'self'; base-uri 'none'; object-src 'none'"
HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "strict-origin-when-cross-origin",
}
HSTS = "max-age=31536000; includeSubDomains"


def install(flask: Flask, settings: Settings) -> None:
    flask.config.update(MAX_CONTENT_LENGTH=FORM_BYTES_MAX, SEND_FILE_MAX_AGE_DEFAULT=3600)
    if settings.trusted_proxies:
        behind = ProxyFix(flask.wsgi_app, x_for=settings.trusted_proxies)
        flask.wsgi_app = behind  # type: ignore[method-assign]
    flask.before_request(_begin)
    flask.after_request(_finish)
    if settings.live:
        flask.before_request(lambda: _require_https(settings))
        flask.after_request(_promise_https)


def accepts_bytes(limit: int) -> Callable[[View], View]:
    """For a route that takes more than a form."""

    def mark(view: View) -> View:
        vars(view)["bytes_max"] = limit
        return view

    return mark


def bytes_max(flask: Flask, endpoint: str | None) -> int:
    return getattr(flask.view_functions.get(endpoint or ""), "bytes_max", FORM_BYTES_MAX)


def spool() -> IO[bytes]:
    """For a body or an answer, which goes to a temporary file if it is large."""
    return SpooledTemporaryFile(IN_MEMORY_BYTES_MAX)


def _begin() -> None:
    correlate()
    request.max_content_length = bytes_max(current_app, request.endpoint)
    # PostgreSQL cannot even compare text that holds a NUL.
    if any("\0" in text for text in (request.path, *request.args.values())):
        abort(400)
    if len(request.query_string) > QUERY_BYTES_MAX:
        abort(
            414, _("That address is too long: the limit is %(kb)s KB.", kb=QUERY_BYTES_MAX // 1024)
        )


def _require_https(settings: Settings) -> ResponseReturnValue | None:
    # To lie about the scheme exposes only the liar, so this header needs no trusted proxy.
    scheme = request.headers.get("X-Forwarded-Proto", request.scheme).split(",")[-1].strip()
    if scheme == "https" or request.blueprint == "health":  # Probes come from beside the proxy.
        return None
    return redirect(settings.url(request.full_path.removesuffix("?")), 308)


def _promise_https(response: Response) -> Response:
    response.headers["Strict-Transport-Security"] = HSTS
    return response


def _finish(response: Response) -> Response:
    if request.method == "POST" and "public" in request.blueprints and is_page(response):
        kept_for_back(response)
    usual = {
        **HEADERS,
        "X-Request-Id": correlation_id(),
        # Pages hold money's present state and per-visitor tokens, so nothing may keep a copy.
        "Cache-Control": "no-store",
        "Content-Security-Policy": f"{CONTENT_POLICY}; frame-ancestors 'none'",
    }
    own = set(response.headers.keys())
    response.headers.extend([header for header in usual.items() if header[0] not in own])
    response.vary.add("HX-Request")
    return response


def kept_for_back(response: Response) -> None:
    """For a donor's form that has their typing drawn into it. Back from the gateway can restore
    that only from the browser's copy."""
    response.headers["Cache-Control"] = "private, no-cache"


def embeddable(response: Response) -> Response:
    """Other sites may frame it, so it must hold nothing to press but a link."""
    response.headers["Content-Security-Policy"] = CONTENT_POLICY
    return response


def cached_if(address_names_this_version: bool, response: Response) -> Response:
    if address_names_this_version:
        response.headers["Cache-Control"] = "public, max-age=31536000, immutable"
    return response


def maybe_compressed(response: Response, compressed: bytes | None = None) -> Response:
    """Not for a page with a secret on it, which its compressed size could give away."""
    response.vary.add("Accept-Encoding")
    if request.accept_encodings["gzip"]:
        response.data = compressed or gzip.compress(response.data, compresslevel=1, mtime=0)
        response.content_encoding = "gzip"
    return response


def come_back_in(seconds: int, response: Response) -> Response:
    response.headers["Retry-After"] = str(max(seconds, 1))
    return response


def local_path(wanted: str) -> str | None:
    return wanted if LOCAL_PATH.fullmatch(wanted) else None


def page_for(path: str) -> str:
    """The page that a form is on. Its own address is that page's, or lies below it."""
    routes = current_app.url_map.bind("")
    while path and not routes.test(path, "GET"):
        path = path.rpartition("/")[0]
    return local_path(path) or "/"


def posted_token() -> str | None:
    """Every form of ours has one. A body that is too large is left for its view to refuse."""
    fits = (request.content_length or 0) <= (request.max_content_length or 0)
    if request.method != "POST" or not fits:
        return None
    if request.blueprint == "gateway_callbacks":
        request.get_data()  # An adapter reads the raw body, which the form's parser would use up.
    return request.form.get("token")


def has_read_form() -> bool:
    """If not, its body may be one that cannot be read."""
    return "form" in vars(request)


def is_page(response: Response) -> bool:
    return response.mimetype == "text/html" and not response.location and not from_htmx()


def set_cookie(response: BaseResponse, name: str, value: str, lifetime: timedelta) -> None:
    secure = current_app.config["SESSION_COOKIE_SECURE"]
    response.set_cookie(name, value, lifetime, secure=secure, httponly=True, samesite="Lax")


def from_htmx() -> bool:
    return bool(request.htmx)  # type: ignore[attr-defined]


def keeping_language(url: str) -> str:
    """A donor has no cookie, so a language that came in the address goes on in the next one."""
    linked = known_language(request.args.get("lang"))
    if linked and url.startswith(("/", wiring.context().settings.url("/"))):
        return in_language(url, linked)
    return url


def see_other(url: str) -> BaseResponse:
    """htmx would follow a 303 itself and swap the next page into this one."""
    url = keeping_language(url)
    return Response(headers={"HX-Redirect": url}) if from_htmx() else redirect(url, 303)


def spooled(lines: Iterable[str], mimetype: str) -> Response:
    """Written out first, so that its database connection does not wait for a slow reader."""
    file = spool()
    for line in lines:
        file.write(line.encode())
    response = Response(FileWrapper(file), mimetype=mimetype)
    response.content_length = file.tell()
    file.seek(0)
    return response


def csv_download(name: str, lines: Iterable[str]) -> Response:
    response = spooled(lines, "text/csv")
    response.headers.set("Content-Disposition", "attachment", filename=f"{name}.csv")
    return response


def page_start() -> int | None:
    """The key at which the requested page of a list starts."""
    typed = request.args.get("start", "")
    if typed and not (typed.isdecimal() and len(typed) < 20 and int(typed) <= KEY_MAX):
        abort(400, _("That page of the list does not exist."))
    return int(typed) if typed else None
