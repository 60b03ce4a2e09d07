"""Who may use a route. One that declares nothing is for admins only."""

from dataclasses import dataclass

from flask import Flask, Request, abort, current_app, request, session, url_for
from flask.sessions import SecureCookieSession, SecureCookieSessionInterface
from flask.typing import ResponseReturnValue
from flask_login import LoginManager, UserMixin, current_user, login_user, logout_user
from flask_wtf.csrf import CSRFProtect, generate_csrf

from app import wiring
from app.accounts import logins
from app.accounts.models import Creator, User
from app.core.settings import Settings
from app.web.forms.tokens import form_token
from app.web.http import View, see_other

CREATORS_AREA = "dashboard"
USERS_AREA = "account"
LOGIN_AREAS = ("auth", "recovery")

csrf = CSRFProtect()
_public_views: set[object] = set()


def public(view: View) -> View:
    """Anyone may use this route, with no cookie and no CSRF token."""
    _public_views.add(view)
    return view


@dataclass
class Login(UserMixin):  # type: ignore[misc]
    """Flask-Login's cookie cannot be revoked, so the id in it is a session's token."""

    id: str
    user: User


class SessionCookies(SecureCookieSessionInterface):
    def open_session(self, app: Flask, request: Request) -> SecureCookieSession | None:
        """Most visitors have no cookie, and Flask would set up its signer before it looked."""
        if self.get_cookie_name(app) not in request.cookies:
            return self.session_class()
        return super().open_session(app, request)


def install(flask: Flask, settings: Settings) -> None:
    flask.session_interface = SessionCookies()
    https = settings.base_url.startswith("https:")
    flask.config.update(
        PERMANENT_SESSION_LIFETIME=logins.SESSION_LIFETIME,
        SESSION_REFRESH_EACH_REQUEST=False,
        SESSION_COOKIE_NAME="__Host-tipjar_session" if https else "tipjar_session",
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_SECURE=https,
        SESSION_PROTECTION=None,  # A phone's address changes all day.
        WTF_CSRF_CHECK_DEFAULT=False,  # The guard checks it, after the login.
        WTF_CSRF_TIME_LIMIT=None,
        WTF_CSRF_SECRET_KEY=settings.resolve_secret_keys()[::-1],  # A form survives a new key.
        WTF_CSRF_SSL_STRICT=False,  # It compares with the Host header, which a proxy may rewrite.
    )
    # Its context processor would look the visitor up for every page, the public ones too.
    LoginManager(flask, add_context_processor=False).user_loader(_load_login)
    csrf.init_app(flask)
    flask.before_request(_guard)
    flask.jinja_env.globals.update(visitor=visitor, form_fields=_form_fields)


def _load_login(token: str) -> Login | None:
    user = logins.user_of_session(wiring.session(), token)
    return Login(token, user) if user else None


def is_public() -> bool:
    if request.endpoint is None or request.endpoint == "static":
        return True
    return current_app.view_functions[request.endpoint] in _public_views


def _guard() -> ResponseReturnValue | None:
    if is_public():
        return None
    user = visitor()
    if not user:
        wanted = request.full_path.removesuffix("?") if request.method == "GET" else None
        return see_other(url_for("auth.login", next=wanted))
    if CREATORS_AREA in request.blueprints:
        my_creator()
    elif USERS_AREA not in request.blueprints:
        if not user.is_admin:
            abort(403)
        if wiring.context().settings.live and not user.encrypted_totp_secret:
            return see_other(url_for("account.second_factor.show"))
    csrf.protect()
    return None


def _form_fields() -> dict[str, str]:
    """The hidden fields of a form on this page. A donor's pages set no cookie."""
    if is_public() and request.blueprint not in LOGIN_AREAS:
        return {"token": form_token(None)}
    return {"csrf_token": generate_csrf(), "token": form_token(page_owner())}


def page_owner() -> int | None:
    """The id of the user whose page this is. A public page is nobody's."""
    user = None if is_public() else visitor()
    return user.id if user else None


def visitor() -> User | None:
    return current_user.user if current_user.is_authenticated else None


def me() -> User:
    return visitor() or abort(403)


def my_creator() -> Creator:
    return me().creator or abort(403)


def log_in(user: User) -> None:
    log_out()
    token = logins.start_session(wiring.session(), user, live=wiring.context().settings.live)
    login_user(Login(token, user))
    session.permanent = True


def log_out() -> None:
    if current_user.is_authenticated:
        logins.end_session(wiring.session(), current_user.id)
    logout_user()
    session.clear()
