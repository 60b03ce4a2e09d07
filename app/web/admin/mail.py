"""The mail that a sandbox with no mail server has kept."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue
from sqlalchemy import select

from app import wiring
from app.core.db.pagination import page_of
from app.core.smtp import CapturedEmail
from app.web.http import page_start

bp = Blueprint("mail", __name__, url_prefix="/mail")


@bp.get("")
def show() -> ResponseReturnValue:
    found = page_of(wiring.session(), select(CapturedEmail), CapturedEmail.id, page_start())
    return render_template("admin/mail.html", found=found)
