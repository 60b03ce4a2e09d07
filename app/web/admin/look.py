"""The site's name, logo, icon and colour, and the home page's words."""

from collections.abc import Iterator, Mapping

from flask import Blueprint, flash, request, url_for
from flask.typing import ResponseReturnValue

from app import wiring
from app.accounts.admin_log import record_policy
from app.core.colours import shades_of
from app.core.errors import UserError
from app.core.outcomes import Caution
from app.core.policy import HOME_HEADLINE, HOME_TEXT, SITE_COLOUR, SITE_NAME, Policy
from app.pages import pictures
from app.pages.branding import (
    SITE_PICTURES,
    is_clear,
    set_site_picture,
    shades_for,
    shows_on_white,
)
from app.web.access import me
from app.web.admin.actions import say
from app.web.admin.policy_form import PolicyForm, Setting, SettingField
from app.web.forms import Checkbox, Typed
from app.web.http import accepts_bytes, see_other
from app.web.template_helpers import policy

bp = Blueprint("look", __name__, url_prefix="/look")


class ColourField(SettingField):
    def value_in(self, current: Policy) -> str:
        """A colour control cannot be empty, so it shows the usual colour."""
        return current[SITE_COLOUR] or shades_for(current).tone


class SiteLookForm(PolicyForm):
    name = SettingField(Setting.of(SITE_NAME), "Name")
    logo = Typed("Logo", str, required=False)
    remove_logo = Checkbox("Remove the logo")
    icon = Typed("Icon", str, required=False)
    remove_icon = Checkbox("Remove the icon")
    colour = ColourField(Setting.of(SITE_COLOUR))
    remove_colour = Checkbox("Go back to the usual colour")
    headline = SettingField(Setting.of(HOME_HEADLINE))
    text = SettingField(Setting.of(HOME_TEXT), "Text")


@bp.route("", methods=["GET", "POST"])
@accepts_bytes(5 * pictures.BYTES_MAX)  # So that a picture that is too large loses no words.
def show() -> ResponseReturnValue:
    form = SiteLookForm()
    if form.is_submitted() and "preview" not in request.form:
        form.validate()
        new_pictures = _take_pictures(form)
        if not form.errors:
            with form.refusals():
                changed = _save(form, new_pictures)
                wiring.session().commit()
                flash(" ".join(_news(changed)))
                _caution_if_pale(new_pictures)
                return see_other(url_for(".show"))
    # A browser cannot be made to choose a file again.
    lost = [
        each.filename for kind, each in request.files.items() if each and kind not in form.errors
    ]
    return form.render("admin/look.html", lost=lost)


def _take_pictures(form: SiteLookForm) -> dict[str, bytes | None]:
    """With None for one to remove."""
    wiring.session().commit()  # So that no transaction waits on a picture.
    taken: dict[str, bytes | None] = {}
    for kind in SITE_PICTURES:
        if upload := request.files.get(kind):
            with form.refusals(kind):
                taken[kind] = content = pictures.prepare(kind, upload.stream)
                if is_clear(content):
                    raise UserError("This picture is wholly transparent, so nothing would show.")
        elif form[f"remove_{kind}"].data:
            taken[kind] = None
    return taken


def _save(form: SiteLookForm, new_pictures: Mapping[str, bytes | None]) -> dict[str, str]:
    """Returns what it changed."""
    session = wiring.session()
    if form.remove_colour.data and form.colour.data is None and policy()[SITE_COLOUR]:
        form.colour.data = ""
    changed = {field.name: field.data for field in form.store()}
    for kind, content in new_pictures.items():
        fingerprint = pictures.fingerprint_of(content) or ""
        if fingerprint != policy()[SITE_PICTURES[kind]]:
            set_site_picture(session, kind, content)
            record_policy(session, me(), {SITE_PICTURES[kind].key: fingerprint})
            changed[kind] = fingerprint
    return changed


def _caution_if_pale(new_pictures: Mapping[str, bytes | None]) -> None:
    for kind, content in new_pictures.items():
        if content and not shows_on_white(content):
            say(Caution(f"The {kind} can hardly be seen on its light ground. Upload a darker one."))


def _news(changed: Mapping[str, str]) -> Iterator[str]:
    for name, value in changed.items():
        yield f"The {name} is {'changed' if value else 'removed'}."
    if (colour := changed.get("colour")) and (tone := shades_of(colour).tone) != colour:
        yield f"{colour} is too light to read, so links and buttons on a light page are {tone}."
    if not changed:
        yield "Nothing was changed."
