"""Things that an admin can do to a record from its page, each with its own small form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from flask import abort, flash
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l

from app import wiring
from app.core.text import parse_text
from app.web.access import me
from app.web.forms import Form, Typed
from app.web.http import see_other


class ReasonForm(Form):
    reason = Typed(_l("Reason"), parse_text)


@dataclass(frozen=True)
class Action:
    """`run` takes the session, the admin and the record, then the form's values in order.

    With no `done`, it returns the words that say what happened.
    """

    run: Callable[..., object]
    done: str | None = None
    form: type[Form] = Form


@dataclass(frozen=True)
class ActionPage:
    """A record's page. A refused action shows it again, with what was typed."""

    template: str
    actions: Mapping[str, Action]
    record: object
    currency: str
    url: str
    details: Callable[[], Mapping[str, object]]

    def show(self) -> ResponseReturnValue:
        return self._render(Form(formdata=None))

    def act(self, name: str, then: str | None = None) -> ResponseReturnValue:
        action = self.actions.get(name) or abort(404)
        form = action.form(meta=self._meta(name))
        if form.validate():
            with form.refusals():
                outcome = action.run(wiring.session(), me(), self.record, *form.data.values())
                wiring.session().commit()
                flash(str(action.done or outcome))
                return see_other(then or self.url)
        return self._render(form, **{name: form})

    def _meta(self, name: str) -> dict[str, str]:
        return {"currency": self.currency, "action": f"{self.url}/{name}", "id": name}

    def _render(self, form: Form, /, **submitted: Form) -> ResponseReturnValue:
        blank = {
            name: action.form(formdata=None, meta=self._meta(name))
            for name, action in self.actions.items()
        }
        return form.render(self.template, forms=blank | submitted, **self.details())


def with_context(service: Callable[..., object]) -> Callable[..., object]:
    """For a service that calls a gateway, and so takes the context after the session."""
    return lambda session, *rest: service(session, wiring.context(), *rest)
