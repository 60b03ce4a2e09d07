"""What anyone can open, with no account and no cookie."""

from flask import Blueprint

from app.web.public import (
    branding,
    crawlers,
    creator,
    directory,
    documents,
    home,
    old_handles,
    overlay,
    payment,
    receipts,
    renewals,
    sharing,
)

SITE = (home, directory, documents, branding, crawlers)

bp = Blueprint("public", __name__)
for page in (*SITE, creator, sharing, overlay, payment, receipts, renewals):
    bp.register_blueprint(page.bp)
bp.register_error_handler(404, old_handles.follow)
