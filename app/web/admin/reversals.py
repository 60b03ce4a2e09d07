"""Refunds and disputes across all payments."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from app import wiring
from app.core.db.pagination import page_of
from app.gateways.reports import DisputeStatus
from app.payments.queries import reversals_with_payments
from app.payments.reversals.models import UNDER_WAY, Dispute, Refund
from app.web.http import page_start

bp = Blueprint("reversals", __name__)


@bp.get("/disputes")
def disputes() -> ResponseReturnValue:
    ended = request.args.get("show") == "ended"
    is_open = Dispute.status == DisputeStatus.OPEN
    query = reversals_with_payments(Dispute).where(~is_open if ended else is_open)
    found = page_of(wiring.session(), query, Dispute.id, page_start(), oldest_first=not ended)
    return render_template("admin/reversals.html", found=found, kind="disputes")


@bp.get("/refunds")
def refunds() -> ResponseReturnValue:
    ended = request.args.get("show") == "ended"
    is_open = Refund.status.in_(UNDER_WAY)
    query = reversals_with_payments(Refund).where(~is_open if ended else is_open)
    found = page_of(wiring.session(), query, Refund.id, page_start(), oldest_first=not ended)
    return render_template("admin/reversals.html", found=found, kind="refunds")
