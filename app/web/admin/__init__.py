"""The operator's pages."""

from flask import Blueprint

from app.web.admin import (
    bank,
    batches,
    creators,
    exports,
    gateways,
    log,
    look,
    mail,
    monitoring,
    overview,
    pages,
    pauses,
    payments,
    policy,
    privacy,
    queues,
    reconciliation,
    reversals,
    review,
    site_kind,
    statements,
    withdrawals,
)
from app.web.template_helpers import require_platform

MONEY = (payments, review, reversals, withdrawals, batches, creators)
BOOKS = (reconciliation, statements, bank, exports)
SITE = (overview, monitoring, queues, gateways, policy, site_kind, pauses, privacy, log, mail)
BRANDING = (look, pages)

bp = Blueprint("admin", __name__, url_prefix="/admin")
for page in (withdrawals, batches):
    page.bp.before_request(require_platform)
for page in (*MONEY, *BOOKS, *SITE, *BRANDING):
    bp.register_blueprint(page.bp)
