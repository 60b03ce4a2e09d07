"""The operator's own pages, such as "About us"."""

import re
import unicodedata

from flask import Blueprint, abort, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue

from app import wiring
from app.accounts.admin_log import record_action, record_policy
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
    stored_values,
    text_of,
)
from app.web.access import me
from app.web.forms import Form, Typed
from app.web.http import accepts_bytes, see_other
from app.web.template_helpers import policy

bp = Blueprint("pages", __name__, url_prefix="/pages")

NUMBER = f"<int(min=1, max={OWN_PAGES_MAX}):number>"
ANY_PAGE = OWN_PAGES[0]  # They all read their values alike.


class PageForm(Form):
    title = Typed("Title", ANY_PAGE.title.understand)
    address = Typed("Address", ANY_PAGE.address.understand, required=False)
    text = Typed("Text", ANY_PAGE.text.understand)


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
    session, form = wiring.session(), PageForm()
    page = OWN_PAGES[number - 1] if number else None
    if page and not form.is_submitted():
        current = policy() if _is_taken(policy(), page) else abort(404)
        text = text_of(session, current, page.text)
        form.fill(title=current[page.title], address=current[page.address], text=text)
    elif "preview" not in request.form and form.validate_on_submit():
        with form.refusals():
            path = _save(page or _free_page(), form)
            session.commit()
            flash(f"“{form.title.data}” is at {path}, and every page's footer links to it.")
            return see_other(url_for(".show"))
    return form.render("admin/page.html", page=page)


@bp.post(f"/{NUMBER}/remove")
def remove(number: int) -> ResponseReturnValue:
    session, current, page = wiring.session(), policy(), OWN_PAGES[number - 1]
    if not _is_taken(current, page):
        raise Conflict("This page was removed already.")
    store_policy(session, {}, resets=page.keys)
    record_action(session, me(), "page.remove", page.path(current), current[page.title])
    session.commit()
    flash(f"The page at {page.path(current)} is removed.")
    return see_other(url_for(".show"))


def _is_taken(current: Policy, page: OwnPage) -> bool:
    return bool(current[page.title] or current[page.text])


def _free_page() -> OwnPage:
    lock_site(wiring.session())  # Or two new pages could be written into one place.
    current = load_policy(wiring.session())
    if free := [page for page in OWN_PAGES if not _is_taken(current, page)]:
        return free[0]
    raise Conflict("The site has %(most)s pages, so remove one first.", most=OWN_PAGES_MAX)


def _save(page: OwnPage, form: PageForm) -> str:
    session = wiring.session()
    address = page.address.understand(form.address.data or _slug(form.title.data))
    typed = {page.title: form.title.data, page.address: address, page.text: form.text.data}
    stored = stored_values(session)
    values = {each.key: value for each, value in typed.items() if value != stored.get(each.key)}
    store_policy(session, values)
    record_policy(session, me(), values)
    return page.path(load_policy(session))


def _slug(title: str) -> str:
    """Empty for a title in another script."""
    plain = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode()
    return "-".join(re.findall("[A-Za-z0-9]+", plain))[:TITLE_LENGTH_MAX]
