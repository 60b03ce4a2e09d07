"""Showing and changing policy."""

from textwrap import shorten

from flask import Blueprint, abort, flash, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts.admin_log import record_action
from app.core.policy import DOCUMENT_LENGTH_MAX, changes_of
from app.operations.site_kind import set_policy
from app.payments.fees import policy_keys
from app.web.access import me
from app.web.forms import Form, Typed
from app.web.http import accepts_bytes, see_other
from app.web.template_helpers import policy

bp = Blueprint("policy", __name__, url_prefix="/policy")


class PolicyForm(Form):
    value = Typed(_l("Value"), str, required=False, default="")  # Its policy key reads it.


@bp.get("")
def show() -> ResponseReturnValue:
    return render_template("admin/policy.html", policy_keys=policy_keys().values(), policy=policy())


@bp.route("/<key>", methods=["GET", "POST"])
@accepts_bytes(DOCUMENT_LENGTH_MAX * 10)  # A letter can take nine bytes in a form.
def edit(key: str) -> ResponseReturnValue:
    session, policy_key, form = wiring.session(), policy_keys().get(key) or abort(404), PolicyForm()
    changes = changes_of(session, policy_key)
    if not form.is_submitted():
        form.fill(value=changes[0].value if changes else policy().show(policy_key))
    elif "preview" not in request.form and form.validate():
        with form.refusals("value"):
            value = set_policy(session, policy_key, form.value.data)
            value = shorten(value, 200, placeholder="…")
            record_action(session, me(), "policy.set", key, value)
            session.commit()
            flash(_("%(key)s is now %(value)s.", key=key, value=value or _("empty")))
            return see_other(url_for(".show"))
    return form.render("admin/policy_key.html", policy_key=policy_key, changes=changes)
