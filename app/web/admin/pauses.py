"""Pausing a gateway or payouts, and releasing them."""

from flask import Blueprint, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts.admin_log import record_action
from app.core import pauses
from app.core.outcomes import Caution
from app.gateways.registry import GATEWAYS
from app.web.access import me
from app.web.admin.actions import ReasonForm, say
from app.web.admin.in_use import in_use
from app.web.forms import Choice
from app.web.http import local_path, see_other
from app.web.template_helpers import label, policy

bp = Blueprint("pauses", __name__, url_prefix="/pauses")


class PauseForm(ReasonForm):
    what = Choice(_l("What"), [pauses.PAYOUTS, *GATEWAYS])
    action = Choice("", ["pause", "release"])


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    session, form = wiring.session(), PauseForm()
    if form.validate_on_submit():
        reason, what, action = form.data.values()
        is_pausing = action == "pause"
        if pauses.pause(session, what, reason) if is_pausing else pauses.release(session, what):
            record_action(session, me(), f"site.{action}", what, reason)
            session.commit()
            say(_paused(what) if is_pausing else _released(what))
        else:
            say(_unchanged(what))
        return see_other(local_path(request.args.get("next", "")) or url_for(".show"))
    payouts = [] if policy().is_solo else [pauses.PAYOUTS]
    in_force = [each for each in pauses.pauses(session) if payouts or each.name != pauses.PAYOUTS]
    releases = {each.name: PauseForm(formdata=None, meta={"id": each.name}) for each in in_force}
    is_release = form.action.data == "release" and form.what.data in releases
    if is_release:
        form.meta.id, releases[form.what.data] = form.what.data, form
    return form.render(
        "admin/pauses.html",
        pauses=in_force,
        releases=releases,
        new=PauseForm(formdata=None) if is_release else form,
        pausable=[name for name in (*payouts, *in_use().switched_on) if name not in releases],
    )


def _paused(what: str) -> str:
    words: str = (
        _("Payouts are paused. None can be sent until you release them.")
        if what == pauses.PAYOUTS
        else _("%(name)s is paused, and starts no payment or transfer.", name=label(what))
    )
    return words


def _released(what: str) -> str:
    words: str = (
        _("Payouts are released, and can be sent again.")
        if what == pauses.PAYOUTS
        else _("%(name)s is no longer paused.", name=label(what))
    )
    return words


def _unchanged(what: str) -> Caution:
    named = _("payouts were") if what == pauses.PAYOUTS else _("%(name)s was", name=label(what))
    if earlier := wiring.session().get(pauses.Pause, what):
        words = _("Nothing was changed: %(named)s paused already.", named=named)
        return Caution(f"{words} {_('The reason given: %(reason)s', reason=earlier.reason)}")
    return Caution(_("Nothing was released: %(named)s not paused.", named=named))
