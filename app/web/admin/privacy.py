"""Exporting and erasing what is kept about a person."""

from flask import Blueprint, Response, flash, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts.admin_log import record_action
from app.core.errors import Forbidden, UserError
from app.core.text import parse_email
from app.privacy import erasure
from app.privacy.erasure_plan import ErasurePlan
from app.privacy.export import as_json
from app.privacy.matches import Matches, parse_name, strike
from app.privacy.person import Person
from app.web.access import me
from app.web.forms import Choice, Form, Typed
from app.web.http import see_other

bp = Blueprint("privacy", __name__, url_prefix="/privacy")


class PersonForm(Form):
    """Posted, so that the email is in no address and no proxy's log."""

    email = Typed(_l("Email"), parse_email)
    action = Choice("", ["find", "export", "erase"])


class NameForm(Form):
    name = Typed(_l("Name, or other words"), parse_name)
    action = Choice("", ["find", "strike"])


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    session, form, plan, blocker = wiring.session(), PersonForm(), None, None
    if form.validate_on_submit():
        with form.refusals():
            person = Person.find(session, form.email.data)
            if form.action.data == "export":
                return _export(person)
            plan, blocker = ErasurePlan.of(session, person), _blocker(person)
            if form.action.data == "erase":
                return _erase(plan, blocker)
    return form.render("admin/privacy.html", plan=plan, blocker=blocker, ticks=_ticks())


@bp.route("/names", methods=["GET", "POST"])
def names() -> ResponseReturnValue:
    form, matches = NameForm(), None
    if form.validate_on_submit():
        matches = Matches.of_name(wiring.session(), form.name.data)
        if form.action.data == "strike":
            with form.refusals():
                return _strike(matches)
    return form.render("admin/privacy_names.html", matches=matches, ticks=_ticks())


def _ticks() -> set[str]:
    return set(request.form.getlist("tick"))


def _blocker(person: Person) -> UserError | None:
    if person.email == me().email:
        return Forbidden("This is your own account, so another admin has to do this.")
    return erasure.blocker(wiring.session(), person)


def _export(person: Person) -> Response:
    response = Response(as_json(person), mimetype="application/json")
    response.headers.set("Content-Disposition", "attachment", filename="personal-data.json")
    _commit("export")
    return response


def _erase(plan: ErasurePlan, blocker: UserError | None) -> ResponseReturnValue:
    if blocker:
        raise blocker
    left = erasure.erase(wiring.session(), plan, _ticks())
    _commit("erase")
    flash(
        _(
            "Erased. Accounts: %(accounts)s. Payments: %(payments)s. Matches ticked: %(ticked)s.",
            accounts=int(bool(plan.person.user)),
            payments=len(plan.person.payments),
            ticked=len(_ticks()),
        )
    )
    if not left.keys:
        return see_other(url_for(".show"))
    flash(_("Matches left: %(count)s. Search for the name to see them.", count=len(left.keys)))
    return see_other(url_for(".names"))


def _strike(matches: Matches) -> ResponseReturnValue:
    ticked, _left = matches.split(_ticks())
    if not ticked.keys:
        raise UserError("Nothing was changed: tick at least one match.")
    strike(wiring.session(), ticked)
    _commit("strike")
    counts = {"texts": len(ticked.texts), "uploads": len(ticked.uploads)}
    flash(_("Texts changed: %(texts)s. Uploads discarded: %(uploads)s.", **counts))
    return see_other(url_for(".names"))


def _commit(verb: str) -> None:
    record_action(wiring.session(), me(), f"privacy.{verb}", "a person")
    wiring.session().commit()
