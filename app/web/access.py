"""Who may use a route. One that declares nothing is for admins only."""

from dataclasses import dataclass

from flask import Flask, Request, abort, current_app, g, request, session, url_for
from flask.sessions import SecureCookieSession, SecureCookieSessionInterface
from flask.typing import ResponseReturnValue
from flask_login import LoginManager, UserMixin, current_user, login_user, logout_user
from flask_wtf.csrf import CSRFProtect, generate_csrf

from app import wiring
from app.accounts import logins
from app.accounts.models import Creator, User
from app.core.i18n import translatable
from app.core.ids import new_token
from app.core.settings import Settings
from app.web.forms import drafts
from app.web.forms.tokens import form_token
from app.web.http import View, has_read_form, page_for, posted_token, see_other

CREATORS_AREA = "dashboard"
USERS_AREA = "account"
LOGIN_AREAS = ("auth", "recovery")
BROWSER = "browser"  # A random name in the cookie. It outlasts a login, for `replay.py`.
WANTED = "wanted"  # The page that an admin was kept from, until they have a second factor.
SESSION_ENDED = translatable(
    "You had been logged out, so nothing was done just now. Log in to go back to your form."
)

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
        return _to_login()
    if CREATORS_AREA in request.blueprints:
        my_creator()
    elif USERS_AREA not in request.blueprints:
        if not user.is_admin:
            abort(403)
        if wiring.context().settings.live and not user.encrypted_totp_secret:
            session[WANTED] = page_for(request.path)
            return see_other(url_for("account.second_factor.show"))
    csrf.protect()
    g.page_owner_id = user.id
    return None


def _to_login() -> ResponseReturnValue:
    if request.method != "POST":
        return see_other(url_for("auth.login", next=request.full_path.removesuffix("?")))
    if "HX-Target" in request.headers:  # A preview must not take the page from under a typist.
        abort(403)
    wanted = page_for(request.path) if posted_token() else None
    drafts.keep_posted(request.path, drafts.NOT_SENT)
    if has_read_form() and "csrf_token" in request.form:
        drafts.leave_notice(url_for("auth.login"), SESSION_ENDED)
    return see_other(url_for("auth.login", next=wanted))


def _form_fields() -> dict[str, str]:
    """The hidden fields of a form on this page. A donor's pages set no cookie."""
    if is_public() and request.blueprint not in LOGIN_AREAS:
        return {"token": form_token(None)}
    session.setdefault(BROWSER, new_token())
    return {"csrf_token": generate_csrf(), "token": form_token(g.get("page_owner_id"))}


def login_token() -> str | None:
    """As the cookie has it, whether or not that login has ended."""
    token: str | None = session.get("_user_id")
    return token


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
    for name in set(session) - {BROWSER}:
        del session[name]
