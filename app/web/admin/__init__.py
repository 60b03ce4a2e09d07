"""The operator's pages."""

from flask import Blueprint

from app.web.admin import (
    batches,
    creators,
    log,
    mail,
    overview,
    payments,
    policy,
    queues,
    reversals,
    review,
    withdrawals,
)

bp = Blueprint("admin", __name__, url_prefix="/admin")
MONEY = (payments, review, reversals, withdrawals, batches, creators)
for page in (overview, *MONEY, queues, policy, log, mail):
    bp.register_blueprint(page.bp)
