"""A creator's own pages. Every query here starts from `my_creator()`."""

from flask import Blueprint

from app.web.access import CREATORS_AREA
from app.web.dashboard import (
    donations,
    goal,
    integrations,
    overlay,
    overview,
    page,
    payout_method,
    share,
    statement,
    subscription,
    withdrawals,
)

bp = Blueprint(CREATORS_AREA, __name__, url_prefix="/dashboard")
MONEY = (statement, subscription, payout_method, withdrawals)
for part in (overview, donations, page, goal, share, overlay, integrations, *MONEY):
    bp.register_blueprint(part.bp)
