"""Things that an admin can do to a record from its page, each with its own small form."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from flask import abort, flash
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l

from app import wiring
from app.core.outcomes import Caution
from app.core.text import parse_text
from app.web.access import me
from app.web.forms import Form, Typed
from app.web.http import see_other

Done = Callable[..., str]
Result = TypeVar("Result")


class ReasonForm(Form):
    reason = Typed(_l("Reason"), parse_text)


@dataclass(frozen=True)
class Action:
    """`run` takes the session, the admin and the record, then the form's values in order.

    `done` says what happened, with the amount and its recipient. It takes the session, the record
    and what `run` returned. With no `done`, `run` returns those words itself.
    """

    run: Callable[..., object]
    done: Done | None = None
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
                session, done = wiring.session(), action.done
                result = action.run(session, me(), self.record, *form.data.values())
                session.commit()
                say(done(session, self.record, result) if done else result)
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


def say(outcome: object) -> None:
    """On the next page."""
    flash(str(outcome), "wait" if isinstance(outcome, Caution) else "good")


def with_context(service: Callable[..., Result]) -> Callable[..., Result]:
    """For a service that takes the context after the session."""
    return lambda session, *rest: service(session, wiring.context(), *rest)
