"""Forms whose fields are read by the same parsers that the command line uses."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from flask import after_this_request, render_template
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l
from flask_wtf import FlaskForm
from wtforms import Field, ValidationError
from wtforms.form import BaseForm

from app import wiring
from app.core.days import DateRange, parse_day
from app.core.errors import Conflict, Forbidden, RateLimited, UserError
from app.core.text import is_invisible, parse_line
from app.core.typed_amounts import parse_amount
from app.web.http import come_back_in

TOKEN_LENGTH_MAX = 200


def explain(refusal: UserError) -> str:
    translated: str = _(refusal.message, **refusal.values)
    return translated


class Typed(Field):
    """`typed` is shown again just as it came; `data` is what the parser made of it."""

    def __init__(
        self,
        label: str = "",
        parse: Callable[[str], object] = parse_line,
        *,
        required: bool = True,
        **options: Any,
    ) -> None:
        super().__init__(label, **options)
        self.parse, self.required, self.typed = parse, required, ""

    def process_formdata(self, valuelist: list[Any]) -> None:
        self.typed = valuelist[0] if valuelist and isinstance(valuelist[0], str) else ""

    def pre_validate(self, form: BaseForm) -> None:
        # Nobody has to read a password, so it may be made of invisible characters.
        if self.typed.strip() if self.name.endswith("password") else not is_invisible(self.typed):
            try:
                self.data = self.parse(self.typed)
            except UserError as refusal:
                raise ValidationError(explain(refusal)) from None
        elif self.required:
            raise ValidationError(_("Fill this in."))


class AmountField(Typed):
    """In minor units of the form's `meta.currency`."""

    def __init__(self, label: str = "", **options: Any) -> None:
        super().__init__(label, lambda typed: parse_amount(typed, self.meta.currency), **options)


class Hidden(Typed):
    """The template writes it, from the record that it shows."""

    def __init__(self, **options: Any) -> None:
        super().__init__(required=False, **options)


class Token(Hidden):
    """The form's token, for a service that makes it an idempotency key."""

    def __init__(self, **options: Any) -> None:
        super().__init__(parse=lambda typed: parse_line(typed, TOKEN_LENGTH_MAX), **options)


class Choice(Typed):
    def __init__(self, label: str, options: Collection[str], **more: Any) -> None:
        super().__init__(label, self._choose, **more)
        self.options = options

    def _choose(self, typed: str) -> str:
        for option in self.options:
            if option.lower() == typed.strip().lower():
                return option
        raise UserError("Choose one from the list.")


class Checkbox(Field):
    def process_formdata(self, valuelist: list[Any]) -> None:
        self.data = any(valuelist)


class Form(FlaskForm):  # type: ignore[misc]
    class Meta:
        csrf = False  # The access guard checks the token, for every form behind it.

    refused_status = 422

    @contextmanager
    def refusals(self, default_field: str | None = None) -> Iterator[None]:
        """Turns a service's refusal into an error on this form, and undoes the work so far."""
        try:
            yield
        except Forbidden:
            raise
        except RateLimited as refusal:
            wiring.session().rollback()
            self.refused_status = 429
            after_this_request(partial(come_back_in, refusal.wait_seconds))
            self.form_errors.append(explain(refusal))
        except UserError as refusal:
            wiring.session().rollback()
            if isinstance(refusal, Conflict):
                self.refused_status = 409
            beside = self._fields.get(refusal.field or default_field)
            (beside.errors if beside else self.form_errors).append(explain(refusal))

    def fill(self, **values: object) -> None:
        """Shows stored values as if they had been typed."""
        for name, value in values.items():
            self[name].typed = str(value or "")

    def render(self, template: str, **context: object) -> tuple[str, int]:
        status = self.refused_status if self.errors else 200
        return render_template(template, form=self, **context), status


class DateRangeForm(Form):
    first = Typed(_l("From"), parse_day, required=False, name="from")
    last = Typed(_l("Until"), parse_day, required=False, name="to")

    def days(self) -> DateRange:
        return DateRange(self.first.data, self.last.data)
