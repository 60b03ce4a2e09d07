"""The operator's own pages, such as "About us"."""

from flask import Blueprint, abort, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue

from app import wiring
from app.accounts.admin_log import record_action
from app.accounts.registration import lock_site
from app.core.errors import Conflict
from app.core.policy import (
    DOCUMENT_LENGTH_MAX,
    DOCUMENTS,
    OWN_PAGES,
    OWN_PAGES_MAX,
    TITLE_LENGTH_MAX,
    OwnPage,
    Policy,
    load_policy,
    store_policy,
    times_reset,
)
from app.core.text import slug
from app.web.access import me
from app.web.admin.policy_form import PolicyForm, Setting, SettingField
from app.web.http import accepts_bytes, see_other
from app.web.template_helpers import policy

bp = Blueprint("pages", __name__, url_prefix="/pages")

NUMBER = f"<int(min=1, max={OWN_PAGES_MAX}):number>"
REMOVED = "This page was removed while you had it open. Save again to add it as a new page."


@bp.get("")
def show() -> ResponseReturnValue:
    current = policy()
    return render_template(
        "admin/pages.html",
        policy=current,
        own=[page for page in OWN_PAGES if _is_taken(current, page)],
        most=OWN_PAGES_MAX,
        usual=DOCUMENTS,
    )


@bp.route("/new", methods=["GET", "POST"], endpoint="new")
@bp.route(f"/{NUMBER}", methods=["GET", "POST"])
@accepts_bytes(DOCUMENT_LENGTH_MAX * 10)  # A letter can take nine bytes in a form.
def edit(number: int | None = None) -> ResponseReturnValue:
    session, page = wiring.session(), OWN_PAGES[number - 1] if number else None
    if page and request.method != "POST" and not _is_taken(policy(), page):
        abort(404)
    if is_saving := request.method == "POST" and "preview" not in request.form:
        lock_site(session)  # Or two new pages could be written into one place.
    if page and _was_removed(page):
        form = _new_form(None)
        form.form_errors.append(REMOVED)
        form.refused_status = 409 if is_saving else 200
        return form.render("admin/page.html", page=None)
    place = page or _free_page()
    form = _form(page) if page else _new_form(place)
    if is_saving and form.validate():
        with form.refusals():
            path = _save(place, form)
            session.commit()
            flash(
                f"“{form.title.typed.strip()}” is at {path}, and every page's footer links to it."
            )
            return see_other(url_for(".show"))
    return form.render("admin/page.html", page=page, removals=page and _removals(page))


@bp.post(f"/{NUMBER}/remove")
def remove(number: int) -> ResponseReturnValue:
    session, page = wiring.session(), OWN_PAGES[number - 1]
    lock_site(session)
    current = load_policy(session)
    if not _is_taken(current, page) or _was_removed(page):
        raise Conflict("This page was removed already.")
    store_policy(session, {}, resets=page.keys)
    record_action(session, me(), "page.remove", page.path(current), current[page.title])
    session.commit()
    flash(f"The page at {page.path(current)} is removed.")
    return see_other(url_for(".show"))


def _is_taken(current: Policy, page: OwnPage) -> bool:
    return bool(current[page.title] or current[page.text])


def _removals(page: OwnPage) -> str:
    """It tells a page from the others that have had its place."""
    return str(times_reset(wiring.session(), page.text))


def _was_removed(page: OwnPage) -> bool:
    """Since the form was drawn."""
    return "seen.removals" in request.form and request.form["seen.removals"] != _removals(page)


def _free_page() -> OwnPage | None:
    current = load_policy(wiring.session())
    return next((page for page in OWN_PAGES if not _is_taken(current, page)), None)


def _form(page: OwnPage) -> PolicyForm:
    return PolicyForm.having(
        {
            "title": SettingField(Setting.of(page.title), "Title", required=True),
            "address": SettingField(Setting.of(page.address), "Address"),
            "text": SettingField(Setting.of(page.text), "Text", required=True),
        }
    )


def _new_form(place: OwnPage | None) -> PolicyForm:
    """It shows only what was typed, and any place can read that."""
    form = _form(place or OWN_PAGES[0])
    form.fill(**{field.name: request.form.get(field.name) for field in form})
    return form


def _save(page: OwnPage | None, form: PolicyForm) -> str:
    if not page:
        raise Conflict("The site has %(most)s pages, so remove one first.", most=OWN_PAGES_MAX)
    if not request.form.get("address", "").strip():
        form.address.data = form.address.change(slug(form.title.typed, TITLE_LENGTH_MAX))
    form.store()
    return page.path(load_policy(wiring.session()))
