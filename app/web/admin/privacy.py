from flask import Blueprint, Response, flash, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts.admin_log import record_action
from app.core.errors import Forbidden
from app.core.text import parse_email
from app.privacy.erasure import erase
from app.privacy.export import as_json
from app.privacy.person import Person
from app.web.access import me
from app.web.forms import Choice, Form, Typed
from app.web.http import see_other

bp = Blueprint("privacy", __name__, url_prefix="/privacy")


class PersonForm(Form):
    """Posted, so that the email is in no address and no proxy's log."""

    email = Typed(_l("Email"), parse_email)
    action = Choice("", ["find", "export", "erase"])


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    session, form, person = wiring.session(), PersonForm(), None
    if form.validate_on_submit():
        with form.refusals():
            person = Person.find(session, form.email.data)
            if form.action.data != "find":
                record_action(session, me(), f"privacy.{form.action.data}", "a person")
                return _export(person) if form.action.data == "export" else _erase(person)
    return form.render("admin/privacy.html", person=None if form.errors else person)


def _export(person: Person) -> Response:
    response = Response(as_json(person), mimetype="application/json")
    response.headers.set("Content-Disposition", "attachment", filename="personal-data.json")
    wiring.session().commit()
    return response


def _erase(person: Person) -> ResponseReturnValue:
    if person.email == me().email:
        raise Forbidden("This is your own account, so another admin has to do this.")
    erase(wiring.session(), person)
    wiring.session().commit()
    flash(_("Erased."))
    return see_other(url_for(".show"))
