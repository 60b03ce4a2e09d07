from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from app import wiring
from app.core.policy import HOLD_DAYS, TIMEZONE
from app.insights import statement
from app.ledger.journal import balance_of
from app.web.access import my_creator
from app.web.display import policy
from app.web.http import csv_download, page_start

bp = Blueprint("statement", __name__)


@bp.get("/statement")
def show() -> ResponseReturnValue:
    session, creator = wiring.session(), my_creator()
    return render_template(
        "dashboard/statement.html",
        balance=balance_of(session, creator.id, creator.currency),
        hold_days=policy()[HOLD_DAYS],
        releases=statement.next_releases(session, creator.id),
        movements=statement.movements(session, creator.id, page_start()),
    )


@bp.get("/statement.csv")
def download() -> ResponseReturnValue:
    creator, zone = my_creator(), policy()[TIMEZONE]
    return csv_download(
        f"statement-{creator.handle}", statement.csv_of(wiring.session(), creator.id, zone)
    )
