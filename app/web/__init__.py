"""The pages and webhooks. A view parses input, calls a service, commits and renders."""

from flask import Flask
from htmx_flask import Htmx

from app import wiring
from app.core.environment import Environ
from app.gateways.slots import web_request
from app.web import (
    access,
    account,
    admin,
    api,
    assets,
    auth,
    dashboard,
    errors,
    gateway_callbacks,
    health,
    http,
    language,
    page_cache,
    public,
    recovery,
    request_body,
    template_helpers,
)
from app.web.forms import drafts, replay


def create_app(environ: Environ | None = None) -> Flask:
    """The WSGI application, with settings from `environ` or else the environment and `.env`."""
    flask = wiring.build_app(environ)
    flask.wsgi_app = web_request()(flask.wsgi_app)  # type: ignore[method-assign]
    Htmx(flask)
    with flask.app_context():
        settings = wiring.context().settings
    # A request passes through these in order, and its answer in reverse.
    hooks = (http, request_body, replay, drafts, access, language)
    for part in (*hooks, template_helpers, page_cache, errors):
        part.install(flask, settings)
    for area in (
        public,
        assets,
        language,
        auth,
        recovery,
        account,
        dashboard,
        admin,
        api,
        gateway_callbacks,
        health,
    ):
        flask.register_blueprint(area.bp)
    return flask
