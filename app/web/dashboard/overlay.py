"""The settings of a creator's stream overlay."""

from flask import Blueprint, flash, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.core.ids import new_token
from app.core.money import format_money, plain_amount
from app.core.typed_amounts import parse_amount
from app.pages.models import Overlay
from app.pages.overlay import lock_overlay, parse_words
from app.web.access import my_creator
from app.web.forms import Form, Typed
from app.web.http import see_other

bp = Blueprint("overlay", __name__, url_prefix="/overlay")


class OverlayForm(Form):
    minimum = Typed(
        _l("Show donations of at least"),
        lambda typed: parse_amount(typed, my_creator().currency, zero_allowed=True),
        required=False,
    )
    words = Typed(_l("Words to hide"), parse_words, required=False)


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    form, overlay = OverlayForm(), _mine()
    if form.validate_on_submit():
        overlay.least_minor, overlay.banned_words = form.minimum.data or 0, form.words.data or []
        return _done(_describe(overlay))
    wiring.session().commit()
    if not form.is_submitted():
        minimum = overlay.least_minor and plain_amount(overlay.least_minor, my_creator().currency)
        form.fill(minimum=minimum, words=", ".join(overlay.banned_words))
    return form.render("dashboard/overlay.html", creator=my_creator(), overlay=overlay)


@bp.post("/test")
def test() -> ResponseReturnValue:
    _mine().tests += 1
    return _done(_("A test is on its way to your overlay."))


@bp.post("/replace")
def replace() -> ResponseReturnValue:
    _mine().secret = new_token()
    return _done(_("The old address no longer works. Put the new one in your streaming program."))


def _mine() -> Overlay:
    return lock_overlay(wiring.session(), my_creator().id)


def _describe(overlay: Overlay) -> str:
    least = format_money(overlay.least_minor, my_creator().currency)
    shown = (
        _("Your overlay now shows donations of %(least)s or more.", least=least)
        if overlay.least_minor
        else _("Your overlay now shows every donation.")
    )
    hidden = _("Hidden words: %(count)s.", count=len(overlay.banned_words))
    return f"{shown} {hidden}"


def _done(message: str) -> ResponseReturnValue:
    wiring.session().commit()
    flash(message)
    return see_other(url_for(".show"))
