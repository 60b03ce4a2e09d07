"""The site's name, logo, icon and colour, and the home page's words."""

from collections.abc import Iterator, Mapping

from flask import Blueprint, flash, request, url_for
from flask.typing import ResponseReturnValue

from app import wiring
from app.accounts.admin_log import record_policy
from app.core.colours import shades_of
from app.core.policy import (
    HOME_HEADLINE,
    HOME_TEXT,
    SITE_COLOUR,
    SITE_NAME,
    store_policy,
    text_of,
)
from app.pages import pictures
from app.pages.branding import SITE_PICTURES, set_site_picture, shades_for
from app.web.access import me
from app.web.forms import Checkbox, Form, Typed
from app.web.http import accepts_bytes, see_other
from app.web.template_helpers import policy

bp = Blueprint("look", __name__, url_prefix="/look")

KEYS = {"name": SITE_NAME, "colour": SITE_COLOUR, "headline": HOME_HEADLINE, "text": HOME_TEXT}


class SiteLookForm(Form):
    name = Typed("Name", SITE_NAME.understand, required=False, default=SITE_NAME.default)
    logo = Typed("Logo", str, required=False)
    remove_logo = Checkbox("Remove the logo")
    icon = Typed("Icon", str, required=False)
    remove_icon = Checkbox("Remove the icon")
    colour = Typed("Colour", SITE_COLOUR.understand, required=False, default="")
    remove_colour = Checkbox("Go back to the usual colour")
    headline = Typed("Headline", HOME_HEADLINE.understand, required=False, default="")
    text = Typed("Text", HOME_TEXT.understand, required=False, default="")


@bp.route("", methods=["GET", "POST"])
@accepts_bytes(5 * pictures.BYTES_MAX)  # So that a picture that is too large loses no words.
def show() -> ResponseReturnValue:
    form = SiteLookForm()
    if not form.is_submitted():
        form.fill(**_shown())
    elif "preview" not in request.form:
        form.validate()
        new_pictures = _take_pictures(form)
        if not form.errors:
            changed = _save(form, new_pictures)
            wiring.session().commit()
            flash(" ".join(_news(changed)))
            return see_other(url_for(".show"))
    # A browser cannot be made to choose a file again.
    lost = [
        each.filename for kind, each in request.files.items() if each and kind not in form.errors
    ]
    return form.render("admin/look.html", lost=lost)


def _shown() -> dict[str, str]:
    """A colour control cannot be empty, so it shows the usual colour."""
    current = policy()
    return {
        "name": current[SITE_NAME],
        "colour": current[SITE_COLOUR] or shades_for(current).tone,
        "headline": current[HOME_HEADLINE],
        "text": text_of(wiring.session(), current, HOME_TEXT),
    }


def _take_pictures(form: SiteLookForm) -> dict[str, bytes | None]:
    """With None for one to remove."""
    wiring.session().commit()  # So that no transaction waits on a picture.
    taken: dict[str, bytes | None] = {}
    for kind in SITE_PICTURES:
        if upload := request.files.get(kind):
            with form.refusals(kind):
                taken[kind] = pictures.prepare(kind, upload.stream)
        elif form[f"remove_{kind}"].data:
            taken[kind] = None
    return taken


def _save(form: SiteLookForm, new_pictures: Mapping[str, bytes | None]) -> dict[str, str]:
    """Returns what it changed. A field that was not sent stays as it is."""
    session, shown = wiring.session(), _shown()
    sent = {name: form[name].data for name in KEYS if name in request.form}
    changed = {name: value for name, value in sent.items() if value != shown[name]}
    if form.remove_colour.data and policy()[SITE_COLOUR]:
        changed.setdefault("colour", "")
    values = {KEYS[name].key: value for name, value in changed.items()}
    store_policy(session, values)
    for kind, content in new_pictures.items():
        fingerprint = pictures.fingerprint_of(content) or ""
        if fingerprint != policy()[SITE_PICTURES[kind]]:
            set_site_picture(session, kind, content)
            changed[kind] = values[SITE_PICTURES[kind].key] = fingerprint
    record_policy(session, me(), values)
    return changed


def _news(changed: Mapping[str, str]) -> Iterator[str]:
    for name, value in changed.items():
        yield f"The {name} is {'changed' if value else 'removed'}."
    if (colour := changed.get("colour")) and (tone := shades_of(colour).tone) != colour:
        yield f"{colour} is too light to read, so links and buttons on a light page are {tone}."
    if not changed:
        yield "Nothing was changed."
