import re

from flask import Blueprint, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts import logins, recovery, registration
from app.accounts.models import User
from app.accounts.passwords import parse_password
from app.core.errors import Refusal
from app.core.money import CURRENCIES
from app.core.text import parse_email
from app.web.access import csrf, log_in, log_out, public
from app.web.forms import Form, Typed, explain
from app.web.http import see_other

bp = Blueprint("auth", __name__)
bp.before_request(csrf.protect)

LOCAL_PATH = re.compile(r"/[A-Za-z@][!-~]*")  # Not //host or /\host, which leave the site.


def _offered_currencies() -> list[str]:
    """Those that a gateway serves. Before any gateway is set up, all of them."""
    return [code for code in CURRENCIES if wiring.context().gateways_for(code)] or [*CURRENCIES]


def _parse_currency(typed: str) -> str:
    if typed.strip().upper() not in _offered_currencies():
        raise Refusal("Choose one of the currencies that this site takes.")
    return typed.strip().upper()


class SignupForm(Form):
    name = Typed(_l("Your name, as supporters know it"))
    handle = Typed(_l("Your page's address"), registration.parse_handle)
    currency = Typed(_l("Currency"), _parse_currency)
    email = Typed(_l("Email"), parse_email)
    password = Typed(_l("Password"), parse_password)


class LoginForm(Form):
    email = Typed(_l("Email"), parse_email)
    password = Typed(_l("Password"), str)


@bp.route("/signup", methods=["GET", "POST"])
@public
def signup() -> ResponseReturnValue:
    form, session = SignupForm(), wiring.session()
    if form.validate_on_submit():
        with form.refusals():
            user = registration.create_user(session, form.email.data, form.password.data)
            registration.create_creator(
                session, user, form.handle.data, form.name.data, form.currency.data
            )
            recovery.ask_to_confirm(session, user)
            log_in(user)
            session.commit()
            return see_other(url_for("dashboard.overview.show"))
    return form.render("auth/signup.html", offered=_offered_currencies())


@bp.get("/signup/handle")
@public
def check_handle() -> ResponseReturnValue:
    try:
        handle = registration.parse_handle(request.args.get("handle", ""))
        registration.require_free_handle(wiring.session(), handle)
    except Refusal as refusal:
        return render_template("auth/_handle.html", problem=explain(refusal))
    return render_template("auth/_handle.html", handle=handle)


@bp.route("/login", methods=["GET", "POST"])
@public
def login() -> ResponseReturnValue:
    form = LoginForm()
    if form.validate_on_submit():
        with form.refusals():
            user = logins.authenticate(wiring.session(), form.email.data, form.password.data)
            log_in(user)
            wiring.session().commit()
            return see_other(_destination(user))
    return form.render("auth/login.html")


@bp.post("/logout")
@public
def logout() -> ResponseReturnValue:
    log_out()
    wiring.session().commit()
    return see_other(url_for("public.home.show"))


def _destination(user: User) -> str:
    wanted = request.args.get("next", "")
    if LOCAL_PATH.fullmatch(wanted):
        return wanted
    return url_for("admin.overview.show" if user.is_admin else "dashboard.overview.show")
