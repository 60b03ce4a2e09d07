"""What anyone can open, with no account and no cookie."""

from flask import Blueprint

from app.web.public import creator, home, payment, receipts, renewals

bp = Blueprint("public", __name__)
for page in (home, creator, payment, receipts, renewals):
    bp.register_blueprint(page.bp)
