"""Confirming an email address, cancelling its change, and resetting a forgotten password."""

from flask import Blueprint, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts import email_changes, recovery
from app.accounts.models import EmailChange, EmailChangeStatus, User
from app.accounts.passwords import parse_password
from app.core.db.base import lock
from app.core.errors import Conflict
from app.emails.signed_links import Link
from app.emails.to_users import words_for
from app.payouts.blockers import new_email_waits_until
from app.privacy import new_email, reclaiming
from app.web.access import login_token, public
from app.web.forms import Form, Typed
from app.web.http import see_other
from app.web.language import language
from app.web.public.receipts import EmailForm
from app.web.signed_links import gone, opened
from app.web.throttle import throttle_link_to

bp = Blueprint("recovery", __name__)


class NewPasswordForm(Form):
    password = Typed(_l("New password"), parse_password)


@bp.get("/confirm-email/<token>")
@public
def confirm_email(token: str) -> ResponseReturnValue:
    session = wiring.session()
    named, stamp = opened(Link.CONFIRM_EMAIL, token)
    if isinstance(named, EmailChange):
        return _confirm_change(named)
    user = lock(session, User, User.id == named.id)
    recovery.confirm_email(user if recovery.email_stamp(user) == stamp else gone())
    session.commit()
    return render_template("auth/confirmed.html", user=user)


def _confirm_change(change: EmailChange) -> ResponseReturnValue:
    session = wiring.session()
    stands = new_email.confirm(session, change, login_token())
    session.commit()
    if not stands:
        gone()
    if change.status == EmailChangeStatus.TAKEN:
        raise Conflict(
            "Another account got this address first, so yours keeps the email that it had."
        )
    user = session.get_one(User, change.user_id)
    waits_until = new_email_waits_until(user)
    return render_template("auth/confirmed.html", user=user, change=change, waits_until=waits_until)


@bp.route("/cancel-email-change/<token>", methods=["GET", "POST"])
@public
def cancel_email_change(token: str) -> ResponseReturnValue:
    """Mail scanners open links, so only the POST acts."""
    session, form = wiring.session(), Form()
    change = opened(Link.CANCEL_EMAIL_CHANGE, token).record
    if form.validate_on_submit():
        with form.refusals():
            if change.status != EmailChangeStatus.CANCELLED:
                email_changes.cancel(session, change.user_id, only=change)
                session.commit()
            return see_other(url_for(".cancel_email_change", token=token))
    pending = email_changes.pending_change(session, change.user_id)
    return form.render("auth/cancel_email_change.html", change=change, pending=pending)


@bp.route("/forgot-password", methods=["GET", "POST"])
@public
def forgot_password() -> ResponseReturnValue:
    form = EmailForm()
    if form.validate_on_submit():
        throttle_link_to(form.email.data)
        recovery.ask_to_reset(wiring.session(), form.email.data, language())
        wiring.session().commit()
        return see_other(url_for(".forgot_password", sent=1))
    return form.render("auth/forgot.html", sent="sent" in request.args)


@bp.route("/reset-password/<token>", methods=["GET", "POST"])
@public
def reset_password(token: str) -> ResponseReturnValue:
    session, form = wiring.session(), NewPasswordForm()
    named, stamp = opened(Link.RESET_PASSWORD, token)
    user = lock(session, User, User.id == named.id)
    if not recovery.allows_reset(user, stamp):
        gone()
    if user.is_closed:  # Since the link was sent.
        raise Conflict("This account is closed. The site's operator can open it.")
    if form.validate_on_submit():
        cancelled = reclaiming.reset_password(session, user, form.password.data)
        session.commit()
        flash(" ".join([_("Your password is changed. Log in with it."), *words_for(cancelled)]))
        return see_other(url_for("auth.login"))
    return form.render("auth/reset.html")
