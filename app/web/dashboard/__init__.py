"""A creator's own pages. Every query here starts from `my_creator()`."""

from flask import Blueprint

from app.web.access import CREATORS_AREA
from app.web.dashboard import (
    donations,
    overview,
    payout_method,
    statement,
    subscription,
    withdrawals,
)

bp = Blueprint(CREATORS_AREA, __name__, url_prefix="/dashboard")
for page in (overview, donations, statement, subscription, payout_method, withdrawals):
    bp.register_blueprint(page.bp)
