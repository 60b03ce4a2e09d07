"""Where a user changes their password, their address and the emails that they get."""

from flask import Blueprint, flash, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts import email_changes, recovery, registration
from app.accounts.models import EmailChange
from app.accounts.passwords import parse_password
from app.core.outbox import EmailKind
from app.core.text import parse_email
from app.emails.to_creators import OPTIONAL_FOR_CREATORS
from app.emails.to_users import words_for
from app.web.access import log_in, me
from app.web.forms import Typed
from app.web.http import see_other
from app.web.language import language
from app.web.reauth import PasswordForm
from app.web.template_helpers import policy
from app.web.throttle import throttle_link_to

bp = Blueprint("settings", __name__)


class ChangePasswordForm(PasswordForm):
    new_password = Typed(_l("New password"), parse_password)


class ChangeEmailForm(PasswordForm):
    email = Typed(_l("Email"), parse_email)


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    form = ChangePasswordForm()
    if form.validate_on_submit():
        with form.refusals():
            form.prove()
            cancelled = recovery.change_password(wiring.session(), me(), form.new_password.data)
            log_in(me())
            done = _("Your password is changed. Every other device is logged out.")
            return _saved(" ".join([done, *words_for(cancelled)]))
    return form.render("account/settings.html", topics=_topics(), change=_pending_change())


@bp.post("/mail")
def choose_mail() -> ResponseReturnValue:
    me().muted = [topic for topic in _topics() if not request.form.get(topic)]
    return _saved(
        _(
            "Your choice is saved. You get %(on)s of these %(all)s kinds of email.",
            on=len(_topics()) - len(me().muted),
            all=len(_topics()),
        )
    )


@bp.post("/confirm-email")
def confirm_email() -> ResponseReturnValue:
    throttle_link_to(me().email)
    recovery.ask_to_confirm(wiring.session(), me(), language())
    return _saved(_("A new link is on its way to %(email)s.", email=me().email))


@bp.route("/email", methods=["GET", "POST"])
def correct_email() -> ResponseReturnValue:
    form = ChangeEmailForm()
    if form.validate_on_submit():
        with form.refusals():
            form.prove()
            throttle_link_to(form.email.data)
            change = email_changes.ask if me().email_confirmed_at else registration.correct_email
            change(wiring.session(), me(), form.email.data, language())
            return _saved(_("A new link is on its way to %(email)s.", email=form.email.data))
    return form.render("account/email.html", change=_pending_change())


@bp.post("/email/cancel")
def cancel_email_change() -> ResponseReturnValue:
    change = email_changes.cancel(wiring.session(), me().id)
    return _saved(
        _(
            "The change to %(new)s is cancelled. Your email stays %(old)s.",
            new=change.new_email,
            old=me().email,
        )
    )


def _pending_change() -> EmailChange | None:
    return email_changes.pending_change(wiring.session(), me().id)


def _topics() -> list[EmailKind]:
    for_creators = [EmailKind.NEW_DONATION] if policy().is_solo else OPTIONAL_FOR_CREATORS
    return [*(for_creators if me().creator else ()), *[EmailKind.ALERT] * me().is_admin]


def _saved(message: str) -> ResponseReturnValue:
    wiring.session().commit()
    flash(message)
    return see_other(url_for(".show"))
