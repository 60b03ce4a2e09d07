"""Pausing a gateway or payouts, and releasing them."""

from flask import Blueprint, flash, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts.admin_log import record_action
from app.core import pauses
from app.gateways.registry import GATEWAYS
from app.web.access import me
from app.web.admin.actions import ReasonForm
from app.web.forms import Choice
from app.web.http import local_path, see_other

bp = Blueprint("pauses", __name__, url_prefix="/pauses")


class PauseForm(ReasonForm):
    what = Choice(_l("What"), [pauses.PAYOUTS, *GATEWAYS])
    action = Choice("", ["pause", "release"])


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    session, form = wiring.session(), PauseForm()
    if form.validate_on_submit():
        reason, what, action = form.data.values()
        if action == "pause":
            pauses.pause(session, what, reason)
        else:
            pauses.release(session, what)
        record_action(session, me(), f"site.{action}", what, reason)
        session.commit()
        flash(_("Paused.") if action == "pause" else _("Released."))
        return see_other(local_path(request.args.get("next", "")) or url_for(".show"))
    return form.render("admin/pauses.html", pauses=pauses.pauses(session))
