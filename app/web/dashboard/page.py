"""Where a creator edits how their page looks, and previews it."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict

from babel.lists import format_list
from flask import Blueprint, Response, abort, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l
from werkzeug.exceptions import RequestEntityTooLarge

from app import wiring
from app.core.errors import UserError
from app.core.markdown import render_markdown
from app.core.money import format_money
from app.pages import amounts, edit, pictures
from app.pages.branding import follow_name
from app.pages.look import Look, look_of, set_look
from app.subscriptions.status import subscription_state
from app.web.access import me, my_creator
from app.web.dashboard.look_form import LookForm, prepared
from app.web.forms import explain
from app.web.http import accepts_bytes, from_htmx, see_other
from app.web.language import language
from app.web.template_helpers import policy

bp = Blueprint("page", __name__, url_prefix="/page")

# Room for pictures that are too large, since the text that came with them must still be read.
FORM_BYTES_MAX = 5 * pictures.BYTES_MAX
PARTS = {
    "name": _l("Your name"),
    "bio": _l("About you"),
    "links": _l("Links"),
    "accent": _l("Colour"),
    "thanks": _l("Thank-you message"),
}
PICTURE_NEWS = {
    "avatar": (_l("The page has your new picture."), _l("Your picture is removed.")),
    "cover": (_l("The page has your new cover."), _l("The cover is removed.")),
}


@bp.route("", methods=["GET", "POST"])
@accepts_bytes(FORM_BYTES_MAX)
def show() -> ResponseReturnValue:
    session, creator = wiring.session(), my_creator()
    if request.method != "POST":
        saved = look_of(session, creator)
        return _editor(LookForm.showing(saved), saved, saved)
    form = LookForm()
    form.validate()
    new_pictures = form.take_pictures()
    saved = look_of(session, creator)
    look = form.look(saved, new_pictures)
    if form.errors or "preview" in request.form:
        return _editor(form, saved, look)
    set_look(session, creator, look)
    follow_name(session, policy(), me(), saved.name, look.name)
    return _save(saved, new_pictures)


@bp.post("/<any(avatar, cover):kind>")
@accepts_bytes(pictures.BYTES_MAX + 10_000)
def picture(kind: str) -> ResponseReturnValue:
    """One picture alone, for scripts. The editor does not post here."""
    saved = look_of(wiring.session(), my_creator())
    form = LookForm.showing(saved)
    with form.refusals(kind):
        content = None
        if "remove" not in request.form:
            if not (upload := request.files.get("file")):
                raise UserError("Choose a file.")
            content = prepared(kind, upload.stream)
        return _save(saved, {kind: content})
    return _editor(form, saved, saved)


@bp.get("/<any(avatar, cover):kind>.webp")
def previewed_picture(kind: str) -> Response:
    session, vault, wanted = wiring.session(), wiring.context().vault, request.args.get("v", "")
    content = pictures.find_picture(session, vault, my_creator().id, kind, wanted) or abort(404)
    # Or the preview would fetch it again at each keystroke.
    return Response(
        content, mimetype="image/webp", headers={"Cache-Control": "private, max-age=3600"}
    )


@bp.errorhandler(RequestEntityTooLarge)
def _too_large(_error: RequestEntityTooLarge) -> ResponseReturnValue:
    """It is refused by its stated length, before any of it is read."""
    saved = look_of(wiring.session(), my_creator())
    form, problem = LookForm.showing(saved), explain(pictures.TooLarge())
    form.refused_status = 413
    if kind := (request.view_args or {}).get("kind") or _kind_to_redraw():
        form[kind].errors.append(problem)
    else:
        lost = _("That was too much to send, so nothing was saved. Go back to find what you typed.")
        form.form_errors += [lost, problem]
    return _editor(form, saved, saved)


def _editor(form: LookForm, saved: Look, look: Look) -> ResponseReturnValue:
    currency = my_creator().currency
    shown = {"saved": saved, "currency": currency, "previewed": _previewed(look)}
    if kind := _kind_to_redraw():
        return render_template("dashboard/_picture.html", form=form, kind=kind, **shown)
    if from_htmx():
        return render_template("dashboard/_preview.html", form=form, **shown)
    form.listed.data = look.listed
    return form.render(
        "dashboard/page.html",
        defaults=amounts.defaults(policy(), currency),
        accents=edit.ACCENTS,
        takes_donations=_takes_donations(),
        **shown,
    )


def _takes_donations() -> bool:
    return subscription_state(wiring.session(), policy(), my_creator()).takes_donations


def _kind_to_redraw() -> str | None:
    """With a script, each picture is sent as it is chosen, and only its own field is drawn anew."""
    target = request.headers.get("HX-Target")
    return next((kind for kind in pictures.SIZES if target == f"{kind}-field"), None)


def _previewed(look: Look) -> dict[str, object]:
    """In the shape of a profile, for the macros that draw the real page."""
    creator = my_creator()
    return asdict(look) | {
        "is_preview": True,
        "handle": creator.handle,
        "bio_html": look.bio and render_markdown(look.bio),
        "suggested": amounts.offered(policy(), creator.currency, look.amounts),
    }


def _save(before: Look, new_pictures: Mapping[str, bytes | None]) -> ResponseReturnValue:
    session, creator = wiring.session(), my_creator()
    for kind, content in new_pictures.items():
        pictures.set_picture(session, creator.id, kind, content)
    news = " ".join(map(str, _news(before, look_of(session, creator))))
    session.commit()
    flash(news)
    return see_other(url_for(".show"))


def _news(before: Look, look: Look) -> Iterator[str]:
    if not (changes := look.changes_from(before)):
        yield _("Nothing was changed, so your page is as it was.")
        return
    yield _("Your page is saved.")
    if parts := [str(label) for part, label in PARTS.items() if part in changes]:
        yield _("Changed: %(parts)s.", parts=format_list(parts, locale=language()))
    for kind, (added, removed) in PICTURE_NEWS.items():
        if kind in changes:
            yield added if getattr(look, kind) else removed
    if "amounts" in changes:
        currency = my_creator().currency
        offered = amounts.offered(policy(), currency, look.amounts)
        written = [format_money(each, currency) for each in offered]
        yield _("The page suggests %(amounts)s.", amounts=format_list(written, locale=language()))
    if "hide_wall" in changes:
        yield (
            _("The page hides your supporters.")
            if look.hide_wall
            else _("The page shows your supporters.")
        )
    if "listed" in changes:
        if not look.listed:
            yield _("The page is no longer in the directory.")
        elif _takes_donations():
            yield _("The page is now in the directory.")
        else:
            yield _("The page will be in the directory once it takes donations.")
