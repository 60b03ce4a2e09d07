"""The admin log."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from app import wiring
from app.accounts.admin_log import actions
from app.accounts.models import AdminAction
from app.core.db.pagination import page_of
from app.web.http import page_start

bp = Blueprint("log", __name__, url_prefix="/log")


@bp.get("")
def show() -> ResponseReturnValue:
    entries = page_of(wiring.session(), actions(), AdminAction.id, page_start())
    return render_template("admin/log.html", entries=entries)
