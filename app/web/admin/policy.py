"""The Settings page, and each policy key's own page with its history."""

from collections.abc import Mapping

from flask import Blueprint, abort, flash, request, url_for
from flask.typing import ResponseReturnValue

from app import wiring
from app.accounts.admin_log import record_policy
from app.core.errors import UserError
from app.core.outcomes import Caution
from app.core.policy import DOCUMENT_LENGTH_MAX, DOCUMENTS, changes_of, store_policy
from app.gateways.registry import GATEWAYS
from app.operations.site_kind import set_policy
from app.payments.fees import FeeExample, policy_keys
from app.web.access import me
from app.web.admin.actions import say
from app.web.admin.in_use import InUse, in_use
from app.web.admin.policy_form import GroupForm, Setting, group_form
from app.web.admin.policy_groups import FEES, GROUPS
from app.web.forms import Form, Typed
from app.web.http import accepts_bytes, see_other
from app.web.template_helpers import policy

bp = Blueprint("policy", __name__, url_prefix="/policy")


class PolicyForm(Form):
    value = Typed("Value", str, required=False, default="")  # Its policy key reads it.


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    used = in_use()
    forms = {group.name: group_form(group, used) for group in GROUPS}
    form = Form(formdata=None)
    if request.method == "POST":
        form = forms.get(request.form.get("group", "")) or abort(400, "Name a group of settings.")
        if "preview" not in request.form and form.validate():
            with form.refusals():
                _save(form)
                return see_other(url_for(".show"))
    return form.render(
        "admin/policy.html",
        forms=[each for each in forms.values() if list(each)],
        documents=[Setting.of(policy_key) for policy_key in DOCUMENTS.values()],
        used=used,
        **_examples(forms[FEES.name], used),
    )


@bp.route("/<key>", methods=["GET", "POST"])
@accepts_bytes(DOCUMENT_LENGTH_MAX * 10)  # A letter can take nine bytes in a form.
def edit(key: str) -> ResponseReturnValue:
    session, policy_key, form = wiring.session(), policy_keys().get(key) or abort(404), PolicyForm()
    setting, changes = Setting.of(policy_key), changes_of(session, policy_key)
    form.value.label.text = setting.title
    if not form.is_submitted():
        form.fill(value=changes[0].value if key in policy().stored else setting.in_force)
    elif "preview" not in request.form and form.validate():
        with form.refusals("value"):
            value = set_policy(session, policy_key, form.value.data)
            record_policy(session, me(), {key: value})
            session.commit()
            is_text = value and setting.words.control == "text"
            flash(f"{setting.title} is now {'saved' if is_text else setting.tell(value)}.")
            return see_other(url_for(".show"))
    return form.render("admin/policy_key.html", setting=setting, changes=changes)


def _save(form: GroupForm) -> None:
    changed = [field for field in form if field.data is not None]
    values = {field.name: field.data for field in changed}
    store_policy(wiring.session(), values)
    record_policy(wiring.session(), me(), values)
    news = []
    for field in changed:
        now, before = map(field.setting.tell, (field.data, field.seen))
        news.append(f"{field.setting.title} is now {now}, and was {before}.")
    wiring.session().commit()
    say(" ".join(news) or Caution(f"Nothing under “{form.group.title}” was changed."))


def _examples(fees: GroupForm, used: InUse) -> Mapping[str, object]:
    """By the fees as they are typed, whether or not they are saved."""
    try:
        proposed = fees.proposed()
    except UserError as refusal:
        return {"no_example": str(refusal)}
    return {
        "examples": {
            name: [FeeExample.of(proposed, name, code) for code in codes]
            for name, codes in used.gateways.items()
            if name in GATEWAYS
        }
    }
