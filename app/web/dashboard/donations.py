from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from app import wiring
from app.core.batches import page_of
from app.donations.listing import received_by
from app.payments.models import Payment
from app.web.access import my_creator
from app.web.http import page_start

bp = Blueprint("donations", __name__, url_prefix="/donations")


@bp.get("")
def show() -> ResponseReturnValue:
    creator = my_creator()
    donations = page_of(wiring.session(), received_by(creator.id), Payment.id, page_start())
    return render_template("dashboard/donations.html", creator=creator, donations=donations)
