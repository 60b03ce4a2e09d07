"""The payments that wait for an admin's decision or confirmation."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from app import wiring
from app.core.db.pagination import page_of
from app.payments.admin.manual_payments import awaited
from app.payments.models import Payment
from app.payments.review import ReviewItem, open_items
from app.web.http import page_start

bp = Blueprint("review", __name__, url_prefix="/review")


@bp.get("")
def show() -> ResponseReturnValue:
    items = page_of(wiring.session(), open_items(), ReviewItem.id, page_start(), oldest_first=True)
    return render_template("admin/review.html", items=items)


@bp.get("/transfers")
def transfers() -> ResponseReturnValue:
    claimed = request.args.get("show") != "unclaimed"
    query = awaited(claimed=claimed)
    found = page_of(wiring.session(), query, Payment.id, page_start(), oldest_first=True)
    return render_template("admin/transfers.html", found=found, claimed=claimed)
