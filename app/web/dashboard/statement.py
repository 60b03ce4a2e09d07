"""A creator's statement, as a page and as CSV."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from app import wiring
from app.core.policy import HOLD_DAYS, TIMEZONE
from app.ledger.journal import balance_of
from app.reports import creator_statement
from app.web.access import my_creator
from app.web.http import csv_download, page_start
from app.web.template_helpers import policy

bp = Blueprint("statement", __name__)


@bp.get("/statement")
def show() -> ResponseReturnValue:
    session, creator = wiring.session(), my_creator()
    return render_template(
        "dashboard/statement.html",
        balance=balance_of(session, creator.id, creator.currency),
        hold_days=policy()[HOLD_DAYS],
        releases=creator_statement.next_releases(session, creator.id),
        movements=creator_statement.statement_entries(session, creator.id, page_start()),
    )


@bp.get("/statement.csv")
def download() -> ResponseReturnValue:
    creator, zone = my_creator(), policy()[TIMEZONE]
    return csv_download(
        f"statement-{creator.handle}", creator_statement.csv_of(wiring.session(), creator.id, zone)
    )
