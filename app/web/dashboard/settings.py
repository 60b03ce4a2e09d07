from flask import Blueprint, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _

from app import wiring
from app.accounts import recovery
from app.letters.post import OPTIONAL_FOR_USERS
from app.web.access import me
from app.web.http import see_other

bp = Blueprint("settings", __name__, url_prefix="/settings")


@bp.get("")
def show() -> ResponseReturnValue:
    return render_template("dashboard/settings.html", topics=OPTIONAL_FOR_USERS)


@bp.post("/mail")
def choose_mail() -> ResponseReturnValue:
    me().muted = [topic for topic in OPTIONAL_FOR_USERS if not request.form.get(topic)]
    wiring.session().commit()
    flash(_("Saved."))
    return see_other(url_for(".show"))


@bp.post("/confirm-email")
def confirm_email() -> ResponseReturnValue:
    recovery.ask_to_confirm(wiring.session(), me())
    wiring.session().commit()
    flash(_("A new link is on its way to %(email)s.", email=me().email))
    return see_other(url_for("dashboard.overview.show"))
