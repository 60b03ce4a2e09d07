"""Liveness, readiness and metrics, for load balancers and Prometheus."""

import hmac

from flask import Blueprint, abort, request
from flask.typing import ResponseReturnValue

from app import wiring
from app.core.errors import SetupError
from app.core.logs import log
from app.web.access import public

bp = Blueprint("health", __name__)

PLAIN_TEXT = {"Content-Type": "text/plain; charset=utf-8"}


@bp.get("/healthz")
@public
def alive() -> ResponseReturnValue:
    return "ok\n", PLAIN_TEXT


@bp.get("/readyz")
@public
def ready() -> ResponseReturnValue:
    try:
        wiring.require_usable_database()
    except SetupError as error:
        log.warning("not ready", reason=str(error))
        return "The database is not usable. The logs say why.\n", 503, PLAIN_TEXT
    return "ok\n", PLAIN_TEXT


@bp.get("/metrics")
@public
def metrics() -> ResponseReturnValue:
    from app.monitoring.metrics import exposition

    token = wiring.context().settings.metrics_token or abort(404)
    given = request.headers.get("Authorization", "").encode(errors="replace")
    if not hmac.compare_digest(given, f"Bearer {token.get_secret_value()}".encode()):
        return "A bearer token is needed.\n", 401, PLAIN_TEXT | {"WWW-Authenticate": "Bearer"}
    return exposition(wiring.session()), {
        "Content-Type": "text/plain; version=0.0.4; charset=utf-8"
    }
