from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from app import wiring
from app.insights import overview

bp = Blueprint("overview", __name__)


@bp.get("")
def show() -> ResponseReturnValue:
    session = wiring.session()
    return render_template(
        "admin/overview.html",
        to_do=overview.to_do(session),
        books=overview.books(session),
        gateways=wiring.context().gateways.values(),
    )
