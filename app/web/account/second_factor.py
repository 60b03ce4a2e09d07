"""Where a user turns two-factor login on and off, and makes new recovery codes."""

from urllib.parse import urlsplit

from flask import Blueprint, flash, render_template, session, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _

from app import wiring
from app.accounts import second_factor
from app.core.errors import Conflict
from app.web.access import WANTED, log_in, me
from app.web.forms import Hidden
from app.web.http import see_other
from app.web.reauth import CodeForm, PasswordForm

bp = Blueprint("second_factor", __name__, url_prefix="/two-factor")

OFFERED_SECRET = "offered_secret"


class BothFactorsForm(PasswordForm, CodeForm):
    turn = Hidden()  # "on" or "off". Without it, the form switches to whichever it is not.


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    form = BothFactorsForm()
    return _while_on(form) if me().encrypted_totp_secret else _while_off(form)


@bp.route("/recovery-codes", methods=["GET", "POST"])
def renew_codes() -> ResponseReturnValue:
    form = BothFactorsForm()
    if form.validate_on_submit():
        with form.refusals():
            if not me().encrypted_totp_secret:
                raise Conflict("Two-factor login is off, so there are no recovery codes.")
            form.prove()
            form.spend_code(me())
            codes = second_factor.renew_recovery_codes(wiring.session(), me())
            wiring.session().commit()
            return render_template("account/recovery_codes.html", codes=codes, renewed=True)
    return form.render("account/renew_codes.html")


def _while_off(form: BothFactorsForm) -> ResponseReturnValue:
    context, user = wiring.context(), me()
    # The same until it is used, so that a mistyped code does not need another scan.
    secret = context.vault.decrypt(session.get(OFFERED_SECRET, "")) or second_factor.new_secret()
    session[OFFERED_SECRET] = context.vault.encrypt(secret)
    if form.validate_on_submit():
        with form.refusals():
            if form.turn.data == "off":
                raise Conflict("Two-factor login is off already.")
            form.prove()
            codes = second_factor.turn_on(
                wiring.session(), context.vault, user, secret, form.code.data
            )
            wanted = session.get(WANTED)
            log_in(user)
            wiring.session().commit()
            return render_template("account/recovery_codes.html", codes=codes, wanted=wanted)
    uri = second_factor.setup_uri(secret, user, urlsplit(context.settings.base_url).hostname or "")
    return form.render("account/second_factor.html", secret=secret, uri=uri)


def _while_on(form: BothFactorsForm) -> ResponseReturnValue:
    if form.validate_on_submit():
        with form.refusals():
            if form.turn.data == "on":
                raise Conflict("Two-factor login is on already.")
            form.prove()
            form.spend_code(me())
            second_factor.turn_off(wiring.session(), me())
            wiring.session().commit()
            flash(_("Two-factor login is off. Your password alone now logs you in."))
            return see_other(url_for(".show"))
    return form.render("account/second_factor.html")
