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
from app.web.template_helpers import require_platform

bp = Blueprint(CREATORS_AREA, __name__, url_prefix="/dashboard")
ON_ANY_SITE = (overview, donations, page, goal, share, overlay, integrations, statement)
ON_A_PLATFORM = (subscription, payout_method, withdrawals)
for part in ON_A_PLATFORM:
    part.bp.before_request(require_platform)
for part in (*ON_ANY_SITE, *ON_A_PLATFORM):
    bp.register_blueprint(part.bp)
