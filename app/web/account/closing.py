"""Where a creator closes their account, or decides to stay."""

from flask import Blueprint, flash, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _

from app import wiring
from app.ledger.journal import balance_of
from app.privacy import closing
from app.subscriptions.status import subscription_state
from app.web.access import log_out, my_creator
from app.web.http import see_other
from app.web.reauth import PasswordForm
from app.web.template_helpers import policy

bp = Blueprint("closing", __name__, url_prefix="/close")


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    session, creator, form = wiring.session(), my_creator(), PasswordForm()
    if form.validate_on_submit():
        with form.refusals():
            form.prove()
            closing.close(session, creator)
            log_out()
            session.commit()
            flash(_("Your account is closed. Thank you for having been here."))
            return see_other(url_for("auth.login"))
    balance = balance_of(session, creator.id, creator.currency)
    state = subscription_state(session, policy(), creator)
    return form.render("account/close.html", creator=creator, balance=balance, state=state)


@bp.post("/<any(begin, stay):step>")
def change(step: str) -> ResponseReturnValue:
    if step == "begin":
        closing.begin(wiring.session(), my_creator())
        flash(_("Your page takes no more donations. Your account stays until you close it."))
    else:
        closing.stay(wiring.session(), my_creator())
        flash(_("You are staying. Your account is no longer being closed."))
    wiring.session().commit()
    return see_other(url_for(".show"))
