"""What templates use to show money, times and states."""

from collections.abc import Callable
from datetime import datetime
from typing import Any
from urllib.parse import quote, urlencode, urlsplit

import segno
from flask import Flask, abort, g, request, url_for
from flask_babel import gettext as _
from jinja2 import pass_context
from markupsafe import Markup

from app import wiring
from app.core.currencies import CURRENCIES
from app.core.i18n import format_day, format_moment, translations
from app.core.markdown import render_markdown
from app.core.money import format_money, plain_amount, plain_percent
from app.core.policy import (
    CONTACT_ADDRESS,
    CONTACT_EMAIL,
    SITE_COLOUR,
    SITE_NAME,
    TIMEZONE,
    Policy,
    load_policy,
)
from app.core.settings import Settings
from app.emails.signed_links import Link
from app.gateways.capabilities import ManualGateway, SupportsSavedCards
from app.pages.branding import SITE_PICTURES, accent_of
from app.pages.documents import documents
from app.web.access import is_public
from app.web.http import keeping_language
from app.web.labels import LABELS


def install(flask: Flask, settings: Settings) -> None:
    jinja = flask.jinja_env
    jinja.tests.update(
        manual=lambda gateway: isinstance(gateway, ManualGateway),
        saving_cards=lambda gateway: isinstance(gateway, SupportsSavedCards),
    )
    jinja.policies["ext.i18n.trimmed"] = True
    for_each_reader: dict[str, Callable[..., object]] = {
        "label": label,
        "labelled": lambda names: [(name, label(name)) for name in names],
        "method": lambda gateway: ", ".join(map(_, gateway.labels)),
        "local": _local_time,
        "day": lambda day, pattern="d MMM y": format_day(day, pattern, wiring.current_language()),
        "keeping_language": keeping_language,
        # Our own words for a failure have translations. A gateway's are shown as they came.
        "told": lambda words: translations(wiring.current_language()).gettext(words).rstrip("."),
    }
    jinja.filters.update(
        {name: _never_in_advance(show) for name, show in for_each_reader.items()},
        markdown=render_markdown,
        money=format_money,
        plain=plain_amount,
        percent=plain_percent,
        host=lambda address: (urlsplit(address).hostname or "").removeprefix("www."),
        qr=_qr_svg,
    )
    jinja.globals.update(
        accent_of=lambda chosen: accent_of(policy(), chosen),
        currencies=CURRENCIES,
        purpose_of=lambda payment: wiring.context().purposes[payment.purpose],
        public_url=lambda path: wiring.context().settings.url(path),
        signed_url=lambda kind, record: keeping_language(Link(kind).url(wiring.context(), record)),
        keeps_mail=not settings.live and not settings.smtp_url,
        sandbox_mode=not settings.live,
        site=_site,
        solo=lambda: policy().is_solo,
        this_url=_this_url,
        url_for=_url_for,
        zone=lambda: policy()[TIMEZONE],
    )


def policy() -> Policy:
    """Loaded once for each request."""
    if "policy" not in g:
        g.policy = load_policy(wiring.session())
    current: Policy = g.policy
    return current


def require_platform() -> None:
    """For the pages of what a site of one creator does not have."""
    if policy().is_solo:
        abort(404)


def label(name: str) -> str:
    purpose = wiring.context().purposes.get(name)
    english = purpose.words.label if purpose else LABELS.get(name)
    translated: str = _(english) if english else name
    return translated


def _never_in_advance(show: Callable[..., object]) -> Callable[..., object]:
    """Jinja would filter a constant once, in the language of whoever came first."""
    return pass_context(lambda _context, *values: show(*values))


def _local_time(moment: datetime) -> str:
    """In the operator's zone. On a public page, a script rewrites it in the reader's."""
    return format_moment(moment, policy()[TIMEZONE], wiring.current_language())


def _site() -> dict[str, object]:
    current = policy()
    return {
        "name": current[SITE_NAME],
        "email": current[CONTACT_EMAIL],
        "address": current[CONTACT_ADDRESS],
        "colour": current[SITE_COLOUR],
        "documents": documents(current),
        **{kind: current[fingerprint] for kind, fingerprint in SITE_PICTURES.items()},
    }


def _qr_svg(payload: str) -> Markup:
    code = segno.make_qr(payload, error="m")
    return Markup(code.svg_inline(omitsize=True, light="#fff"))


def _url_for(endpoint: str, **values: Any) -> str:
    url = url_for(endpoint, **values)
    return keeping_language(url) if is_public() else url


def _this_url(**changes: object) -> str:
    values = {**request.args.to_dict(), **changes}
    query = urlencode({name: value for name, value in values.items() if value})
    return f"{quote(request.path)}?{query}".removesuffix("?")
