"""A request's body is read before its first query, so no database connection waits for a client."""

from contextlib import suppress
from shutil import copyfileobj

from flask import Flask, abort, g, request
from flask_babel import gettext as _
from werkzeug.exceptions import RequestEntityTooLarge

from app.core.settings import Settings
from app.web.http import spool

ARRIVED = "tipjar.body_arrived"  # In the environ, if the server has already waited for the body.


def install(flask: Flask, _settings: Settings) -> None:
    flask.before_request(_require_whole_body)
    flask.before_request(_refuse_json)
    flask.teardown_request(_drop_body)


def _require_whole_body() -> None:
    if ARRIVED not in request.environ:
        _read_body()
    elif not request.environ[ARRIVED]:
        abort(408, _("What you sent did not arrive in time. Check your connection and try again."))


def _read_body() -> None:
    if request.content_length or "Transfer-Encoding" in request.headers:
        with suppress(RequestEntityTooLarge):  # Raised again in the view, which may word it better.
            g.body = body = spool()
            copyfileobj(request.stream, body)
            if body.tell() < (request.content_length or 0):
                abort(400)
            body.seek(0)
            request.stream = body


def _drop_body(_error: BaseException | None) -> None:
    if body := g.pop("body", None):
        body.close()


def _refuse_json() -> None:
    """Only gateways send it. A view would take it for an empty form, and Flask-WTF for fields."""
    to_a_form = (
        request.method == "POST" and request.endpoint and request.blueprint != "gateway_callbacks"
    )
    if to_a_form and request.is_json:
        abort(415, _("This address takes a form, not JSON."))
