"""Batches of manual payouts."""

from flask import Blueprint, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy import select

from app import wiring
from app.core import pauses
from app.core.db.pagination import page_of
from app.core.ids import as_reference
from app.core.text import parse_line
from app.payouts import batches
from app.payouts.blockers import PayoutsPaused
from app.payouts.models import Batch
from app.web.access import me
from app.web.admin.actions import Action, ActionPage, say
from app.web.admin.payout_outcomes import batch_paid, batch_taken
from app.web.admin.withdrawals import CompleteForm
from app.web.forms import explain
from app.web.http import csv_download, page_start, see_other

bp = Blueprint("batches", __name__, url_prefix="/batches")

ACTIONS = {"complete": Action(batches.complete, batch_paid, CompleteForm)}


@bp.get("")
def index() -> ResponseReturnValue:
    session = wiring.session()
    return render_template(
        "admin/batches.html",
        ready=batches.ready(session, me()),
        pause=pauses.of_payouts(session),
        blocked=batches.count_blocked(session),
        found=page_of(session, select(Batch), Batch.id, page_start()),
    )


@bp.post("")
def export() -> ResponseReturnValue:
    currency, kind = (parse_line(request.form.get(name, "")) for name in ("currency", "kind"))
    token = request.form.get("token")
    batch = batches.export(wiring.session(), me(), currency.upper(), kind.lower(), token)
    wiring.session().commit()
    say(batch_taken(batch, batches.rows_of(wiring.session(), batch)))
    return see_other(url_for(".show", reference=batch.reference))


@bp.get("/<reference>")
def show(reference: str) -> ResponseReturnValue:
    return _page(reference).show()


@bp.get("/<reference>.csv")
def download(reference: str) -> ResponseReturnValue:
    batch = _batch(reference)
    lines = batches.csv_of(wiring.session(), batch)
    return csv_download(f"payouts-{batch.reference}", lines)


@bp.post("/<reference>/<action>")
def act(reference: str, action: str) -> ResponseReturnValue:
    return _page(reference).act(action)


def _batch(reference: str) -> Batch:
    query = select(Batch).where(Batch.reference == (as_reference(reference) or ""))
    return wiring.session().scalar(query) or abort(404)


def _page(reference: str) -> ActionPage:
    batch = _batch(reference)
    return ActionPage(
        "admin/batch.html",
        ACTIONS,
        batch,
        batch.currency,
        url_for(".show", reference=batch.reference),
        lambda: _details(batch),
    )


def _details(batch: Batch) -> dict[str, object]:
    blocked = batches.blocked_rows(wiring.session(), batch)
    return {
        "batch": batch,
        "rows": batches.rows_of(wiring.session(), batch),
        "reopened": batches.was_reopened(wiring.session(), batch),
        "pause": pauses.of_payouts(wiring.session()),
        "blocked": {
            row.reference: explain(why)
            for row, why in blocked.items()
            if not isinstance(why, PayoutsPaused)
        },
    }
