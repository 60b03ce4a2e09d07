"""A creator's pictures, and the things that they put on other sites and on paper."""

from io import BytesIO

import segno
from flask import Blueprint, Response, abort, make_response, render_template, request, url_for
from flask.typing import ResponseReturnValue

from app import wiring
from app.core.errors import UserError
from app.core.i18n import known_language
from app.core.ids import digest
from app.core.money import plain_amount
from app.core.typed_amounts import parse_amount
from app.gateways.interface import AnyGateway
from app.pages.amounts import require_accepted
from app.pages.branding import shades_for
from app.pages.pictures import picture_of
from app.pages.profile import Profile, goal_of, takes_donations
from app.pages.social_image import draw_card
from app.web.access import public
from app.web.http import cached_if, embeddable
from app.web.public.creator import profile_or_404
from app.web.template_helpers import policy

bp = Blueprint("sharing", __name__, url_prefix="/@<handle>")

EMBED_CACHE = "public, max-age=60"


@bp.app_template_global()
def card_version(profile: Profile) -> str:
    return digest(shades_for(policy(), profile.accent), profile.avatar, profile.cover)[:12]


def ways_to_pay(profile: Profile) -> list[AnyGateway]:
    """Empty if the creator takes no donations, and then nothing may offer to pay."""
    if not takes_donations(policy(), profile):
        return []
    return wiring.context().gateways_for(policy(), profile.currency)


def link_to(profile: Profile) -> str:
    """The page, with the amount and the language that this request names."""
    amount, lang = _amount(profile), known_language(request.args.get("lang"))
    path = url_for("public.creator.show", handle=profile.handle, amount=amount, lang=lang)
    return wiring.context().settings.url(path)


def _amount(profile: Profile) -> str | None:
    """A bad one is left out: whoever sees the widget or the poster could not put it right."""
    try:
        amount_minor = parse_amount(request.args.get("amount", ""), profile.currency)
        require_accepted(policy(), wiring.context(), profile.currency, amount_minor)
    except UserError:
        return None
    return plain_amount(amount_minor, profile.currency)


@bp.get("/<any(avatar, cover):kind>.webp")
@public
def picture(handle: str, kind: str) -> Response:
    profile = profile_or_404(handle)
    response = Response(_picture(profile, kind) or abort(404), mimetype="image/webp")
    return cached_if(request.args.get("v") == getattr(profile, kind), response)


@bp.get("/card.jpg")
@public
def card(handle: str) -> Response:
    profile = profile_or_404(handle)
    pictures = (_picture(profile, kind) for kind in ("avatar", "cover"))
    drawn = draw_card(profile.handle, shades_for(policy(), profile.accent), *pictures)
    response = Response(drawn, mimetype="image/jpeg")
    return cached_if(request.args.get("v") == card_version(profile), response)


@bp.get("/qr.<any(png, svg):kind>")
@public
def qr_code(handle: str, kind: str) -> Response:
    saved = BytesIO()
    code = segno.make_qr(link_to(profile_or_404(handle)), error="m")
    code.save(saved, kind, scale=20, light="#fff")
    return Response(saved.getvalue(), mimetype="image/png" if kind == "png" else "image/svg+xml")


@bp.get("/poster")
@public
def poster(handle: str) -> ResponseReturnValue:
    profile = profile_or_404(handle)
    return _render("poster.html", profile, link=link_to(profile))


@bp.get("/widget")
@public
def widget(handle: str) -> Response:
    profile = profile_or_404(handle)
    return embeddable(make_response(_render("widget.html", profile, link=link_to(profile))))


@bp.get("/<any(button, badge):kind>.svg")
@public
def image(handle: str, kind: str) -> Response:
    profile = profile_or_404(handle)
    colour = shades_for(policy(), profile.accent).tone
    response = Response(_render(f"{kind}.svg", profile, colour=colour), mimetype="image/svg+xml")
    response.headers["Cache-Control"] = EMBED_CACHE
    response.vary.update(("Accept-Language", "Cookie"))
    return response


def _render(name: str, profile: Profile, **more: object) -> str:
    shown = {"creator": profile, "goal": goal_of(profile), "gateways": ways_to_pay(profile)}
    return render_template(f"sharing/{name}", **shown, **more)


def _picture(profile: Profile, kind: str) -> bytes | None:
    return picture_of(wiring.session(), profile.id, kind) if getattr(profile, kind) else None
