"""Alerts, and how payments have fared."""

from datetime import timedelta

from flask import Blueprint, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _

from app import wiring
from app.core import clock
from app.core.days import DateRange
from app.core.db.pagination import page_of
from app.core.job_runs import job_runs
from app.core.policy import TIMEZONE, UNSETTLED_MINUTES
from app.monitoring import alerts, overview
from app.monitoring.payment_health import PaymentHealth, overall, unsettled
from app.operations.site_kind import idle_jobs
from app.payments.models import Payment
from app.payments.queries import PAYMENTS
from app.web.access import me
from app.web.admin.actions import say
from app.web.http import ID, page_start, see_other
from app.web.template_helpers import label, policy

bp = Blueprint("monitoring", __name__)

SPANS = {"1": 1, "7": 7, "90": 90}
USUAL_SPAN = 30


@bp.get("/monitoring")
def show() -> ResponseReturnValue:
    session, zone = wiring.session(), policy()[TIMEZONE]
    today, span = (
        clock.now().astimezone(zone).date(),
        SPANS.get(request.args.get("days", ""), USUAL_SPAN),
    )
    health = PaymentHealth(session, DateRange(today - timedelta(days=span - 1), today), zone)
    rates, late = health.by_gateway(), PAYMENTS.where(unsettled(policy()))
    return render_template(
        "admin/monitoring.html",
        health=health,
        rates=[rate._replace(name=label(rate.name)) for rate in rates],
        overall=overall(rates),
        late=page_of(session, late, Payment.id, page_start(), oldest_first=True, size=10),
        late_minutes=policy()[UNSETTLED_MINUTES],
        books=overview.books(session),
        jobs=[run for run in job_runs(session) if run.name not in idle_jobs(policy())],
    )


@bp.post(f"/alerts/<{ID}:alert_id>/dismiss")
def dismiss(alert_id: int) -> ResponseReturnValue:
    session = wiring.session()
    alert = session.get(alerts.Alert, alert_id) or abort(404)
    alerts.dismiss(session, me(), alert)
    session.commit()
    say(_("The alert is dismissed. It opens again if its count rises above %(n)s.", n=alert.count))
    return see_other(url_for("admin.overview.show"))
