"""The admin's first page: the work that waits, and where the money stands."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from app import wiring
from app.core.pauses import pauses
from app.monitoring import alerts, overview
from app.monitoring.alert_rules import NOTICES
from app.web.template_helpers import policy

bp = Blueprint("overview", __name__)


@bp.get("")
def show() -> ResponseReturnValue:
    session = wiring.session()
    return render_template(
        "admin/overview.html",
        to_do=overview.pending_work(session),
        books=overview.books(session),
        gateways=wiring.context().gateways.values(),
        alerts=alerts.raised(session),
        notices=NOTICES,
        pauses=pauses(session),
        jobs_stopped=alerts.have_stopped(session, policy()),
    )
