"""Turns errors into pages that say what happened and what to do."""

from flask import Flask, g, make_response, render_template, request
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_wtf.csrf import CSRFError
from werkzeug.exceptions import HTTPException

from app import wiring
from app.core.db.errors import cause_of, close_session, is_outage, unless_away
from app.core.errors import Conflict, Forbidden, RateLimited, UserError
from app.core.logs import correlation_id, log
from app.core.policy import Policy
from app.core.settings import Settings
from app.web.forms import drafts, explain
from app.web.http import come_back_in, from_htmx, has_read_form, page_for
from app.web.template_helpers import policy

OUTAGE_RETRY_SECONDS = 5
API_PATH = "/api/"


def install(flask: Flask, _settings: Settings) -> None:
    flask.register_error_handler(UserError, _refused)
    flask.register_error_handler(HTTPException, http_error)
    flask.register_error_handler(Exception, _unexpected)
    # No handler sees an error this late: it would replace a finished answer with a bare 500.
    flask.teardown_request(lambda _error: close_session(wiring.session()))


def _refused(refusal: UserError) -> ResponseReturnValue:
    close_session(wiring.session())
    _read_policy()
    if isinstance(refusal, RateLimited):
        return _come_back(429, explain(refusal), refusal.wait_seconds)
    status = {Forbidden: 403, Conflict: 409}.get(type(refusal), 422)
    return _page(status, explain(refusal))


def http_error(error: HTTPException) -> ResponseReturnValue:
    _read_policy()
    status = error.code or 500
    if isinstance(error, CSRFError):
        return _page(status, _("This form has expired, so nothing was done just now."))
    messages = {
        403: _("Your account cannot open this page."),
        404: _("There is nothing at this address. Check the link for a missing letter."),
        405: _("This address only takes a form, and has no page of its own."),
        413: _("That is too much to send: the limit is %(kb)s KB.", kb=_limit_kb()),
    }
    own_words = error.description != type(error).description
    message = error.description if own_words else messages.get(status)
    headers = [header for header in error.get_headers() if header[0] != "Content-Type"]
    return *_page(status, message or _("That request could not be understood.")), headers


def _read_policy() -> None:
    """For the page's language and frame, which must not fail with the database."""
    if not request.path.startswith(API_PATH):
        with unless_away(wiring.session()):
            policy()
        g.setdefault("policy", Policy({}))


def _limit_kb() -> int:
    return (request.max_content_length or 0) // 1024


def _unexpected(error: Exception) -> ResponseReturnValue:
    g.setdefault("policy", Policy({}))  # The page's frame must not ask the database.
    if is_outage(error):
        log.warning("database away", endpoint=request.endpoint, cause=cause_of(error))
        wiring.session().invalidate()  # A rollback would need the database.
        message = _("The site is briefly unavailable. Try again in a moment.")
        return _come_back(503, message, OUTAGE_RETRY_SECONDS)
    log.exception("request failed", endpoint=request.endpoint)
    close_session(wiring.session())
    message = _(
        "Something went wrong on our side. Try again in a moment. If it goes on, "
        "give the site's operator this code: %(code)s",
        code=correlation_id(),
    )
    return _page(500, message)


def _come_back(status: int, message: str, wait_seconds: int) -> ResponseReturnValue:
    return come_back_in(wait_seconds, make_response(_page(status, message)))


def _page(status: int, message: str) -> tuple[str | dict[str, object], int]:
    if request.path.startswith(API_PATH):
        return {"error": {"status": status, "message": message}}, status
    back = _way_back(status)
    return render_template("error.html", status=status, message=message, back=back), status


def _way_back(status: int) -> str | None:
    """To the form that met this error, with what was typed in it."""
    is_form = request.method == "POST" and status not in (403, 404)
    if is_form and has_read_form() and not from_htmx():
        drafts.keep_posted(request.path, drafts.NOT_SENT if status == 400 else "")
    return page_for(request.path) if is_form or status == 405 else None
