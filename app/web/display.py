"""What templates use to show money, times and states."""

from datetime import datetime
from urllib.parse import quote, urlencode

import segno
from flask import Flask, g, request
from flask_babel import gettext as _
from markupsafe import Markup

from app import wiring
from app.core.ids import new_token
from app.core.money import CURRENCIES, format_money, plain_amount
from app.core.policy import TIMEZONE, Policy, load_policy
from app.core.settings import Settings
from app.gateways.abilities import SavedCharges
from app.letters.links import Link
from app.web.labels import LABELS


def install(flask: Flask, settings: Settings) -> None:
    jinja = flask.jinja_env
    jinja.tests.update(saving_cards=lambda gateway: isinstance(gateway, SavedCharges))
    jinja.policies["ext.i18n.trimmed"] = True
    jinja.filters.update(
        money=format_money,
        plain=plain_amount,
        label=label,
        labelled=lambda names: [(name, label(name)) for name in names],
        local=_local_time,
        qr=_qr_svg,
    )
    jinja.globals.update(
        currencies=CURRENCIES,
        new_token=new_token,
        public_url=settings.url,
        signed_url=lambda kind, subject: Link(kind).url(wiring.context(), subject),
        keeps_mail=not settings.live and not settings.smtp_url,
        sandbox_mode=not settings.live,
        this_url=_this_url,
    )


def policy() -> Policy:
    """Loaded once for each request."""
    if "policy" not in g:
        g.policy = load_policy(wiring.session())
    current: Policy = g.policy
    return current


def label(name: str) -> str:
    translated: str = _(LABELS[name]) if name in LABELS else name
    return translated


def _local_time(moment: datetime) -> str:
    """In the operator's zone. A script rewrites it in the reader's."""
    local = moment.astimezone(policy()[TIMEZONE])
    return f"{local.day} {local:%b %Y, %H:%M %Z}"


def _qr_svg(payload: str) -> Markup:
    code = segno.make_qr(payload, error="m")
    return Markup(code.svg_inline(omitsize=True, light="#fff"))


def _this_url(**changes: object) -> str:
    values = {**request.args.to_dict(), **changes}
    query = urlencode({name: value for name, value in values.items() if value})
    return f"{quote(request.path)}?{query}".removesuffix("?")
