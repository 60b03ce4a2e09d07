"""Signing up, logging in and logging out."""

from datetime import timedelta

from flask import Blueprint, flash, render_template, request, url_for
from flask import session as cookie
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l
from flask_wtf.csrf import CSRFError

from app import wiring
from app.accounts import logins, recovery, registration
from app.accounts.models import User
from app.accounts.passwords import parse_known_password, parse_password
from app.core import rate_limits
from app.core.currencies import CURRENCIES
from app.core.errors import UserError
from app.core.text import parse_email
from app.web.access import csrf, log_in, log_out, public, visitor
from app.web.forms import Form, Typed, drafts, explain
from app.web.forms.tokens import drawn_for
from app.web.http import local_path, see_other
from app.web.language import language
from app.web.reauth import CodeForm
from app.web.template_helpers import policy, require_platform
from app.web.throttle import client_address, guessing, throttle

bp = Blueprint("auth", __name__)

HALF_LOGIN = "half_login"  # The password was right, and the second factor is still to come.
HALF_LOGIN_LIFETIME = timedelta(minutes=10)


@bp.before_request
def _check_csrf() -> None:
    if request.endpoint != "auth.logout":
        csrf.protect()


def _offered_currencies() -> list[str]:
    """Those that a gateway serves. Before any gateway is set up, all of them."""
    served = {code for gateway in wiring.context().gateways.values() for code in gateway.currencies}
    return [code for code in CURRENCIES if code in served or not served]


def _parse_currency(typed: str) -> str:
    if typed.strip().upper() not in _offered_currencies():
        raise UserError("Choose one of the currencies that this site takes.")
    return typed.strip().upper()


class SignupForm(Form):
    name = Typed(_l("Your name, as supporters know it"))
    handle = Typed(_l("Your page's address"), registration.parse_handle)
    currency = Typed(_l("Currency"), _parse_currency)
    email = Typed(_l("Email"), parse_email)
    password = Typed(_l("Password"), parse_password)


class LoginForm(Form):
    email = Typed(_l("Email"), parse_email)
    password = Typed(_l("Password"), parse_known_password)


@bp.route("/signup", methods=["GET", "POST"])
@public
def signup() -> ResponseReturnValue:
    require_platform()
    form, session = SignupForm(), wiring.session()
    if form.validate_on_submit():
        with form.refusals():
            throttle((rate_limits.SIGNUPS, client_address()))
            user = registration.create_user(session, form.email.data, form.password.data)
            registration.create_creator(
                session, user, form.handle.data, form.name.data, form.currency.data
            )
            user.language = language()
            recovery.ask_to_confirm(session, user)
            log_in(user)
            session.commit()
            return see_other(url_for("dashboard.overview.show"))
    return form.render("auth/signup.html", offered=_offered_currencies())


@bp.get("/signup/handle")
@public
def check_handle() -> ResponseReturnValue:
    require_platform()
    try:
        handle = registration.parse_handle(request.args.get("handle", ""))
        registration.require_free_handle(wiring.session(), handle)
    except UserError as refusal:
        return render_template("auth/_handle.html", problem=explain(refusal))
    return render_template("auth/_handle.html", handle=handle)


@bp.route("/login", methods=["GET", "POST"])
@public
def login() -> ResponseReturnValue:
    form = LoginForm()
    if form.validate_on_submit():
        with form.refusals():
            user = _authenticate(form.email.data, form.password.data)
            if not user.encrypted_totp_secret:
                return _let_in(user)
            half = [user.id, recovery.stamp_of(user)]
            cookie[HALF_LOGIN] = wiring.context().vault.sign(HALF_LOGIN, half)
            return see_other(url_for(".second_step", next=request.args.get("next")))
    return form.render("auth/login.html")


@bp.route("/login/code", methods=["GET", "POST"])
@public
def second_step() -> ResponseReturnValue:
    form, vault = CodeForm(), wiring.context().vault
    half = vault.verify(HALF_LOGIN, cookie.get(HALF_LOGIN, ""), HALF_LOGIN_LIFETIME)
    if not (user := half and recovery.user_with_stamp(wiring.session(), *half)):
        return see_other(url_for(".login"))
    if form.validate_on_submit():
        with form.refusals():
            form.spend_code(user)
            return _let_in(user)
    return form.render("auth/code.html")


@bp.post("/logout")
@public
def logout() -> ResponseReturnValue:
    """A tab may have been open since an earlier login, or since before a logout in another."""
    if not (user := visitor()):
        return see_other(url_for("public.home.show"))
    try:
        if drawn_for(request.form.get("token", "")) != user.id:
            csrf.protect()
    except CSRFError:
        if not request.form.get("csrf_token"):
            raise
        words = _(
            "That page was from another login. %(email)s is still logged in.", email=user.email
        )
        flash(words, "wait")
        return see_other(_next_page(user))
    drafts.forget()
    log_out()
    wiring.session().commit()
    return see_other(url_for("public.home.show"))


def _authenticate(email: str, password: str) -> User:
    address = client_address()
    with guessing(
        (rate_limits.LOGINS_FROM_ADDRESS, address),
        (rate_limits.LOGINS_TO_EMAIL, email),
        (rate_limits.LOGINS_OF_PAIR, (email, address)),
    ):
        user = logins.authenticate(wiring.session(), email, password)
    wiring.session().commit()
    return user


def _let_in(user: User) -> ResponseReturnValue:
    user.language = user.language or language()
    log_in(user)
    wiring.session().commit()
    return see_other(_next_page(user))


def _next_page(user: User) -> str:
    has_dashboard = user.creator and (policy().is_solo or not user.is_admin)
    usual = url_for("dashboard.overview.show" if has_dashboard else "admin.overview.show")
    return local_path(request.args.get("next", "")) or usual
