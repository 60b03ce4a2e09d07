"""The operator's pages."""

from flask import Blueprint

from app.web.admin import log, overview, payments, policy, queues, review, withdrawals

bp = Blueprint("admin", __name__, url_prefix="/admin")
for page in (overview, payments, review, withdrawals, queues, policy, log):
    bp.register_blueprint(page.bp)
