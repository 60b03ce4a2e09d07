"""Where a creator edits their page, and finds ways to share it."""

from flask import Blueprint, flash, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l
from werkzeug.exceptions import RequestEntityTooLarge

from app import wiring
from app.core.days import parse_day
from app.core.errors import UserError
from app.core.money import plain_amount
from app.core.text import parse_text
from app.donations.pricing import require_within_limits, suggested_amounts
from app.pages import edit, pictures
from app.pages.profile import goal_of, today
from app.web.access import my_creator
from app.web.errors import http_error
from app.web.forms import AmountField, Checkbox, Choice, Form, Typed
from app.web.http import accepts_bytes, see_other
from app.web.public.creator import profile_or_404
from app.web.template_helpers import policy
from app.web.throttle import throttle_picture

bp = Blueprint("page", __name__)

AMOUNT_FIELDS = ("amount_1", "amount_2", "amount_3")


class PageForm(Form):
    name = Typed(_l("Your name, as supporters know it"))
    bio = Typed(_l("About you"), edit.parse_bio, required=False)
    links = Typed(_l("Links"), edit.parse_links, required=False)
    accent = Choice(_l("Colour"), list(edit.ACCENTS), required=False)
    amount_1 = AmountField(_l("Small"), required=False)
    amount_2 = AmountField(_l("Usual"), required=False)
    amount_3 = AmountField(_l("Large"), required=False)
    thanks = Typed(_l("Thank-you message"), parse_text, required=False)
    hide_wall = Checkbox(_l("Do not show supporters on my page"))


class PictureForm(Form):
    file = Typed(required=False)


class GoalForm(Form):
    title = Typed(_l("What it is for"))
    amount = AmountField(_l("Amount to raise"))
    monthly = Checkbox(_l("Begin again each month"))
    since = Typed(_l("Count donations from"), parse_day, required=False)


class LinkForm(Form):
    amount = AmountField(_l("Suggest an amount (optional)"), required=False)


@bp.route("/page", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    session, creator = wiring.session(), my_creator()
    form = PageForm(meta={"currency": creator.currency})
    if form.validate_on_submit():
        with form.refusals():
            creator.name = form.name.data
            page = edit.page_for_editing(session, creator.id)
            edit.set_bio(page, form.bio.data)
            amounts = {name: form[name].data for name in AMOUNT_FIELDS if form[name].data}
            edit.set_amounts(session, creator, page, amounts)
            page.links, page.accent = form.links.data, form.accent.data
            page.thanks, page.hide_wall = form.thanks.data, form.hide_wall.data
            return _saved(".show")
    return _editor(form if form.is_submitted() else _as_it_is(), form)


@bp.post("/page/<any(avatar, cover):kind>")
@accepts_bytes(pictures.BYTES_MAX + 10_000)
def picture(kind: str) -> ResponseReturnValue:
    form = PictureForm(formdata=None, meta={"id": kind})
    form.validate()
    with form.refusals("file"):
        content = None
        if "remove" not in request.form:
            if not (upload := request.files.get("file")):
                raise UserError("Choose a file.")
            throttle_picture(my_creator().id)  # It commits, so no transaction waits on the picture.
            content = pictures.prepare(kind, upload.stream)
        pictures.set_picture(wiring.session(), my_creator().id, kind, content)
        return _saved(".show")
    return _editor(_as_it_is(), form)


@bp.errorhandler(RequestEntityTooLarge)
def _too_large(error: RequestEntityTooLarge) -> ResponseReturnValue:
    """It is refused by its stated length, before any of it is read."""
    if not (kind := (request.view_args or {}).get("kind")):
        return http_error(error)
    problem = _("Choose a picture of at most %(most)s MB.", most=pictures.MEGABYTES_MAX)
    form = PictureForm(formdata=None, meta={"id": kind})
    form.file.errors, form.refused_status = [problem], 413
    return _editor(_as_it_is(), form)


@bp.route("/goal", methods=["GET", "POST"])
def goal() -> ResponseReturnValue:
    session, creator = wiring.session(), my_creator()
    form = GoalForm(meta={"currency": creator.currency})
    if form.validate_on_submit():
        since = None if form.monthly.data else form.since.data or today(policy())
        edit.set_goal(
            edit.page_for_editing(session, creator.id), form.title.data, form.amount.data, since
        )
        return _saved(".goal")
    page = edit.page_of_creator(session, creator.id)
    if not form.is_submitted():
        amount = page.goal_minor and plain_amount(page.goal_minor, creator.currency)
        form.fill(title=page.goal_title, amount=amount)
        form.fill(since=page.goal_since or today(policy()))
        form.monthly.data = bool(page.goal_minor and not page.goal_since)
    shown = goal_of(profile_or_404(creator.handle))
    return form.render("dashboard/goal.html", creator=creator, goal=shown)


@bp.post("/goal/remove")
def remove_goal() -> ResponseReturnValue:
    edit.set_goal(edit.page_for_editing(wiring.session(), my_creator().id), None, None, None)
    return _saved(".goal")


@bp.get("/share")
def share() -> ResponseReturnValue:
    creator = my_creator()
    form, amount = LinkForm(request.args, meta={"currency": creator.currency}), None
    if form.validate() and form.amount.data:
        with form.refusals():
            require_within_limits(policy(), form.amount.data, creator.currency)
            amount = plain_amount(form.amount.data, creator.currency)
    return form.render(
        "dashboard/share.html", creator=profile_or_404(creator.handle), amount=amount
    )


def _as_it_is() -> PageForm:
    creator = my_creator()
    page = edit.page_of_creator(wiring.session(), creator.id)
    form = PageForm(formdata=None, meta={"currency": creator.currency})
    form.fill(name=creator.name, bio=page.bio, links=page.links, thanks=page.thanks)
    amounts = (plain_amount(int(each), creator.currency) for each in (page.amounts or "").split())
    form.fill(accent=page.accent, **dict(zip(AMOUNT_FIELDS, amounts, strict=False)))
    form.hide_wall.data = page.hide_wall
    return form


def _editor(page_form: PageForm, submitted: Form) -> ResponseReturnValue:
    creator = my_creator()
    return submitted.render(
        "dashboard/page.html",
        page_form=page_form,
        creator=profile_or_404(creator.handle),
        usual=suggested_amounts(policy(), creator.currency),
        accents=edit.ACCENTS,
    )


def _saved(endpoint: str) -> ResponseReturnValue:
    wiring.session().commit()
    flash(_("Saved."))
    return see_other(url_for(endpoint))
