"""A creator's webhooks and API tokens."""

from typing import TypeVar

from flask import Blueprint, abort, flash, render_template, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l
from sqlalchemy import select

from app import wiring
from app.core.db.base import for_update
from app.core.db.pagination import page_of
from app.core.text import parse_line
from app.donations.events import Delivery, Endpoint
from app.integrations import endpoints, tokens
from app.integrations.eligibility import require_served
from app.integrations.models import ApiToken
from app.integrations.url_guard import URL_LENGTH_MAX
from app.web.access import my_creator
from app.web.forms import Form, Typed
from app.web.forms.replay import refuse_late_repeat
from app.web.http import ID, page_start, see_other

bp = Blueprint("integrations", __name__, url_prefix="/integrations")

Owned = TypeVar("Owned", Endpoint, Delivery, ApiToken)


class WebhookForm(Form):
    url = Typed(_l("Address to send to"), lambda typed: parse_line(typed, URL_LENGTH_MAX))


class TokenForm(Form):
    name = Typed(_l("What it is for"))


@bp.get("")
def show() -> ResponseReturnValue:
    return _page(WebhookForm(), TokenForm())


@bp.post("/webhooks")
def add_webhook() -> ResponseReturnValue:
    refuse_late_repeat()
    form = WebhookForm()
    if form.validate():
        with form.refusals("url"):
            secret = endpoints.add(wiring.session(), wiring.context(), my_creator(), form.url.data)
            return _shown_once(secret, is_token=False)
    return _page(form, TokenForm(None))


@bp.post(f"/webhooks/<{ID}:key>/test")
def test(key: int) -> ResponseReturnValue:
    endpoints.ping(wiring.session(), wiring.context(), my_creator(), _own(Endpoint, key))
    return _done(_("It is on its way. Reload this page to see the answer."))


@bp.post(f"/webhooks/<{ID}:key>/<any(on, off):position>")
def switch(key: int, position: str) -> ResponseReturnValue:
    if position == "on":
        require_served(my_creator())
    _own(Endpoint, key).active = position == "on"
    return _done(_("Saved."))


@bp.post(f"/webhooks/<{ID}:key>/remove")
def remove_webhook(key: int) -> ResponseReturnValue:
    wiring.session().delete(_own(Endpoint, key))
    return _done(_("The webhook is removed."))


@bp.post(f"/deliveries/<{ID}:key>/resend")
def resend(key: int) -> ResponseReturnValue:
    endpoints.resend(wiring.session(), wiring.context(), my_creator(), _own(Delivery, key))
    return _done(_("It is on its way. Reload this page to see the answer."))


@bp.post("/tokens")
def add_token() -> ResponseReturnValue:
    refuse_late_repeat()
    form = TokenForm()
    if form.validate():
        with form.refusals("name"):
            token = tokens.issue(wiring.session(), my_creator().id, form.name.data)
            return _shown_once(token, is_token=True)
    return _page(WebhookForm(None), form)


@bp.post(f"/tokens/<{ID}:key>/revoke")
def revoke(key: int) -> ResponseReturnValue:
    wiring.session().delete(_own(ApiToken, key))
    return _done(_("The token no longer works."))


def _page(webhook_form: WebhookForm, token_form: TokenForm) -> ResponseReturnValue:
    log = endpoints.log_of(my_creator().id)
    answered: Form = token_form if token_form.errors else webhook_form
    return answered.render(
        "dashboard/integrations.html",
        webhook_form=webhook_form,
        token_form=token_form,
        endpoints=_all(Endpoint),
        tokens=_all(ApiToken),
        log=page_of(wiring.session(), log, Delivery.id, page_start()),
    )


def _all(kind: type[Owned]) -> list[Owned]:
    own = select(kind).where(kind.creator_id == my_creator().id)
    return list(wiring.session().scalars(own.order_by(kind.id)))


def _own(kind: type[Owned], key: int) -> Owned:
    own = select(kind).where(kind.creator_id == my_creator().id, kind.id == key)
    return wiring.session().scalar(for_update(own)) or abort(404)


def _shown_once(secret: str, *, is_token: bool) -> ResponseReturnValue:
    """In the answer itself: a flashed message would put it in the cookie."""
    wiring.session().commit()
    return render_template("dashboard/new_secret.html", secret=secret, is_token=is_token)


def _done(message: str) -> ResponseReturnValue:
    wiring.session().commit()
    flash(message)
    return see_other(url_for(".show"))
