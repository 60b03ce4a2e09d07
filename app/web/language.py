"""Which language a request is answered in."""

from datetime import timedelta
from functools import lru_cache
from urllib.parse import urlsplit

from flask import Blueprint, Flask, Response, g, has_request_context, request
from flask.typing import ResponseReturnValue
from flask_babel import get_babel
from werkzeug.datastructures import LanguageAccept
from werkzeug.http import parse_accept_header

from app import wiring
from app.core.i18n import ENGLISH, LANGUAGES, known_language
from app.core.policy import SITE_LANGUAGE
from app.core.settings import Settings
from app.web.access import public, visitor
from app.web.errors import API_PATH
from app.web.forms import drafts
from app.web.forms.replay import answers_afresh
from app.web.http import local_path, page_for, see_other, set_cookie
from app.web.template_helpers import policy

bp = Blueprint("language", __name__)

COOKIE = "language"
COOKIE_LIFETIME = timedelta(days=365)


def install(flask: Flask, _settings: Settings) -> None:
    get_babel(flask).locale_selector = language
    flask.jinja_env.globals.update(languages=LANGUAGES, is_translated=is_translated)
    flask.after_request(_remember_for_user)


def _remember_for_user(response: Response) -> Response:
    """Behind a login there are cookies anyway, so no link there has to carry the language."""
    if "page_owner_id" in g and (linked := known_language(request.args.get("lang"))):
        set_cookie(response, COOKIE, linked, COOKIE_LIFETIME)
    return response


def language() -> str:
    """The link's, else the one chosen with the switch, else the browser's, else the site's."""
    if not has_request_context() or not is_translated():
        return ENGLISH
    return asked_language() or _sites_language()


def asked_language() -> str | None:
    return chosen_language() or _browsers_language(request.headers.get("Accept-Language"))


def is_translated() -> bool:
    """Admins' pages are in English, except the one that a solo site's owner uses every day."""
    if "admin" not in request.blueprints:
        return True
    return request.endpoint in ("admin.payments.show", "admin.payments.act") and policy().is_solo


def chosen_language() -> str | None:
    return known_language(request.args.get("lang")) or known_language(request.cookies.get(COOKIE))


@lru_cache(maxsize=64)  # Most of a site's visitors send one of a few.
def _browsers_language(header: str | None) -> str | None:
    tags = (tag for tag, quality in parse_accept_header(header, LanguageAccept) if quality)
    return next(filter(None, map(known_language, tags)), None)


def _sites_language() -> str:
    """Not for the API, which programs read."""
    return ENGLISH if request.path.startswith(API_PATH) else policy()[SITE_LANGUAGE]


@bp.post("/language")
@public
@answers_afresh
def switch() -> ResponseReturnValue:
    chosen = known_language(request.form.get("language")) or ENGLISH
    if user := visitor():
        user.language = chosen  # For their emails.
        wiring.session().commit()
    if form := local_path(request.args.get("form", "")):
        drafts.keep_posted(form)
    response = see_other(_where_from(form))
    set_cookie(response, COOKIE, chosen, COOKIE_LIFETIME)
    return response


def _where_from(form: str | None) -> str:
    try:
        came_from = urlsplit(request.referrer or form or "")
    except ValueError:
        return "/"
    kept = [pair for pair in came_from.query.split("&") if pair and not pair.startswith("lang=")]
    return local_path(f"{page_for(came_from.path)}?{'&'.join(kept)}".removesuffix("?")) or "/"
