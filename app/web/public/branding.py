"""The site's colour, logo and icon, under addresses that change whenever they do."""

from io import BytesIO

from flask import Blueprint, Response, abort

from app import wiring
from app.core.ids import digest
from app.core.paths import STATIC
from app.pages.branding import SITE_ACCENT, SITE_PICTURES, on_white, shades_for, site_picture
from app.pages.pictures import fingerprint_of
from app.web.access import public
from app.web.http import cached_if
from app.web.template_helpers import policy

bp = Blueprint("branding", __name__, url_prefix="/branding/<fingerprint>")

KINDS = {"logo.png": "logo", "icon.png": "icon", "touch.png": "icon"}
DRAWN_IN = "#c2410c"  # The colour of static/icon.svg.


@bp.app_template_global()
def branding_url(name: str) -> str:
    fingerprint = policy()[SITE_PICTURES[KINDS[name]]] if name in KINDS else _colour_fingerprint()
    return f"/branding/{fingerprint}/{name}"


@bp.get("/colour.css")
@public
def colour(fingerprint: str) -> Response:
    """One more accent, beside those in static/page.css."""
    tone, dark_tone, tint, vivid = shades_for(policy())
    shades = f"--tone: {tone}; --tone-dark: {dark_tone}; --from: {tint}; --to: {vivid};"
    response = Response(f'[data-accent="{SITE_ACCENT}"] {{ {shades} }}\n', mimetype="text/css")
    return cached_if(fingerprint == _colour_fingerprint(), response)


@bp.get("/icon.svg")
@public
def jar(fingerprint: str) -> Response:
    """For a site that has a colour, but no icon."""
    drawn = (STATIC / "icon.svg").read_text("utf-8").replace(DRAWN_IN, shades_for(policy()).tone)
    response = Response(drawn, mimetype="image/svg+xml")
    return cached_if(fingerprint == _colour_fingerprint(), response)


@bp.get("/<any(logo, icon, touch):name>.png")
@public
def picture(fingerprint: str, name: str) -> Response:
    content = site_picture(wiring.session(), policy(), KINDS[f"{name}.png"]) or abort(404)
    shown = _touch_icon(content) if name == "touch" else content
    return cached_if(fingerprint == fingerprint_of(content), Response(shown, mimetype="image/png"))


def _colour_fingerprint() -> str:
    return digest(shades_for(policy()))[:12]


def _touch_icon(content: bytes) -> bytes:
    """An iPhone's home screen would fill what is clear with black."""
    on_white(content).save(saved := BytesIO(), "PNG")
    return saved.getvalue()
