"""A user's own settings, alike for creators and admins."""

from flask import Blueprint

from app.web.access import USERS_AREA
from app.web.account import closing, handle, second_factor, settings
from app.web.template_helpers import require_platform

bp = Blueprint(USERS_AREA, __name__, url_prefix="/account")
closing.bp.before_request(require_platform)
for page in (settings, handle, second_factor, closing):
    bp.register_blueprint(page.bp)
