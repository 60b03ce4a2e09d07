"""The Settings page, and each policy key's own page with its history."""

from collections.abc import Mapping

from flask import Blueprint, abort, request, url_for
from flask.typing import ResponseReturnValue

from app import wiring
from app.core.errors import UserError
from app.core.outcomes import Caution
from app.core.policy import DOCUMENT_LENGTH_MAX, DOCUMENTS, changes_of
from app.gateways.registry import GATEWAYS
from app.payments.fees import FeeExample, policy_keys
from app.web.admin.actions import say
from app.web.admin.in_use import InUse, in_use
from app.web.admin.policy_form import GroupForm, PolicyForm, Setting, SettingField, group_form
from app.web.admin.policy_groups import FEES, GROUPS
from app.web.forms import Form
from app.web.http import accepts_bytes, see_other
from app.web.template_helpers import policy

bp = Blueprint("policy", __name__, url_prefix="/policy")


class ValueField(SettingField):
    def change(self, typed: str) -> str | None:
        """A script's value is always stored, so that it can fix a key at today's default."""
        return (
            super().change(typed) if self.sent_seen else self.setting.policy_key.understand(typed)
        )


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
        documents=[(Setting.of(each), policy()[each]) for each in DOCUMENTS.values()],
        used=used,
        **_examples(forms[FEES.name], used),
    )


@bp.route("/<key>", methods=["GET", "POST"])
@accepts_bytes(DOCUMENT_LENGTH_MAX * 10)  # A letter can take nine bytes in a form.
def edit(key: str) -> ResponseReturnValue:
    session, setting = wiring.session(), Setting.of(policy_keys().get(key) or abort(404))
    form = PolicyForm.having({"value": ValueField(setting)})
    if "preview" not in request.form and form.validate_on_submit():
        with form.refusals("value"):
            form.store()
            session.commit()
            say(_news(setting, form.value.data))
            return see_other(url_for(".show"))
    changes = changes_of(session, setting.policy_key)
    return form.render("admin/policy_key.html", setting=setting, changes=changes)


def _news(setting: Setting, value: str | None) -> str | Caution:
    if value is None:
        return Caution("Nothing was changed.")
    if setting.is_text:
        return f"Your text for “{setting.title}” is {'saved' if value else 'removed'}."
    return f"{setting.title} is now {setting.tell(value)}."


def _save(form: GroupForm) -> None:
    news = []
    for field in form.store():
        now, before = map(field.setting.tell, (field.data, field.saved))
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
