"""Which language a request is answered in."""

from datetime import timedelta
from functools import lru_cache
from urllib.parse import urlsplit

from flask import Blueprint, Flask, has_request_context, request
from flask.typing import ResponseReturnValue
from flask_babel import get_babel
from werkzeug.datastructures import LanguageAccept
from werkzeug.http import parse_accept_header

from app import wiring
from app.core.i18n import ENGLISH, LANGUAGES, known_language
from app.core.settings import Settings
from app.web.access import public, visitor
from app.web.http import local_path, see_other

bp = Blueprint("language", __name__)

COOKIE = "language"
COOKIE_LIFETIME = timedelta(days=365)


def install(flask: Flask, _settings: Settings) -> None:
    get_babel(flask).locale_selector = language
    flask.jinja_env.globals.update(languages=LANGUAGES)


def language() -> str:
    """The link's, else the one chosen with the switch, else the browser's."""
    if not has_request_context() or "admin" in request.blueprints:
        return ENGLISH
    chosen = known_language(request.args.get("lang")) or known_language(request.cookies.get(COOKIE))
    return chosen or _browsers_language(request.headers.get("Accept-Language"))


@lru_cache(maxsize=64)  # Most of a site's visitors send one of a few.
def _browsers_language(header: str | None) -> str:
    tags = (tag for tag, quality in parse_accept_header(header, LanguageAccept) if quality)
    return next(filter(None, map(known_language, tags)), ENGLISH)


@bp.post("/language")
@public
def switch() -> ResponseReturnValue:
    chosen = known_language(request.form.get("language")) or ENGLISH
    if user := visitor():
        user.language = chosen  # For their emails.
        wiring.session().commit()
    response = see_other(_where_from())
    secure = wiring.context().settings.base_url.startswith("https:")
    response.set_cookie(COOKIE, chosen, COOKIE_LIFETIME, secure=secure, samesite="Lax")
    return response


def _where_from() -> str:
    try:
        came_from = urlsplit(request.referrer or "")
    except ValueError:
        return "/"
    kept = [pair for pair in came_from.query.split("&") if pair and not pair.startswith("lang=")]
    return local_path(f"{came_from.path}?{'&'.join(kept)}".removesuffix("?")) or "/"
