"""Policy keys as an admin sees them, and the form that saves a group of them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from flask import request
from wtforms import ValidationError

from app.core.currencies import CURRENCIES
from app.core.errors import UserError
from app.core.money import format_money
from app.core.policy import Policy, PolicyKey
from app.gateways.registry import GATEWAYS
from app.payments.fees import policy_keys, schedule_keys
from app.web.admin.in_use import InUse
from app.web.admin.policy_groups import WORDS, Group, Words
from app.web.forms import Form, Typed, explain
from app.web.template_helpers import label, policy


@dataclass(frozen=True)
class Setting:
    policy_key: PolicyKey[Any]
    words: Words
    scope: tuple[str, ...] = ()  # What its key adds to the name of its words.

    @classmethod
    def of(cls, policy_key: PolicyKey[Any]) -> Self:
        if policy_key.key in WORDS:
            return cls(policy_key, WORDS[policy_key.key])
        name, *scope = policy_key.key.split(".")
        return cls(policy_key, WORDS[name], tuple(scope))

    @property
    def key(self) -> str:
        return self.policy_key.key

    @property
    def gateway(self) -> str:
        return next((part for part in self.scope if part in GATEWAYS), "")

    @property
    def currency(self) -> str:
        return next((part for part in self.scope if part in CURRENCIES), "")

    @property
    def title(self) -> str:
        """Its label, for where no heading names its gateway or currency."""
        scope = [f"page {part}" if part.isdigit() else label(part) for part in self.scope]
        return f"{self.words.label} ({', '.join(scope)})" if scope else self.words.label

    @property
    def in_force(self) -> str:
        is_set = self.policy_key.default or self.key in policy().stored
        return policy().show(self.policy_key) if is_set or not self.words.set_by_zero else ""

    def options(self, chosen: str) -> Mapping[str, str]:
        """With the chosen one, which a command may have set though the list lacks it."""
        options = self.words.options()
        return options if chosen in options else {chosen: chosen, **options}

    def tell(self, value: str) -> str:
        """A stored value, with its sign or unit."""
        if not value:
            return "empty"
        match self.words.control:
            case "amount":
                return format_money(self.policy_key.parse(value), self.currency)
            case "percent":
                return f"{value}%"
            case "count":
                return f"{value} {self.words.unit.removesuffix('s' if value == '1' else '')}"
            case "choice":
                return f"“{self.options(value)[value]}”"
            case _:
                return f"“{value}”"


class SettingField(Typed):
    """It comes back with the value that its page showed, `seen`. So a field that was left alone
    changes nothing, even if somebody else has changed that setting since."""

    def __init__(self, setting: Setting, **options: Any) -> None:
        super().__init__(setting.title, required=False, **options)
        self.setting = setting

    def process(self, formdata: Any, *_data: Any, **_options: Any) -> None:
        super().process(None)
        sent, in_force = formdata or {}, self.setting.in_force
        self.seen = sent.get(f"seen.{self.name}", in_force)
        self.typed = sent.get(self.name, self.seen)
        if self.typed == self.seen:
            self.typed = self.seen = in_force

    def change(self) -> str | None:
        """The value to store, if there is a new one."""
        kept = (self.seen, self.setting.in_force)
        if self.typed.strip() in kept:
            return None
        value = self.setting.policy_key.understand(self.typed)
        return None if value in kept else value

    def pre_validate(self, form: Any) -> None:
        try:
            self.data = self.change()
        except UserError as refusal:
            raise ValidationError(explain(refusal)) from None
        if self.data is not None and self.seen != (in_force := self.setting.in_force):
            self.seen, form.refused_status = in_force, 409
            raise ValidationError(
                f"This became {self.setting.tell(in_force)} while your page was open, so nothing "
                "was saved. Save again to replace that."
            )


class GroupForm(Form):
    group: Group

    def sections(self) -> dict[str, list[SettingField]]:
        """By gateway, or else by currency. Those for the whole site come first, under no name."""
        sections: dict[str, list[SettingField]] = {"": []}
        for field in self:
            sections.setdefault(field.setting.gateway or field.setting.currency, []).append(field)
        return sections

    def proposed(self) -> Policy:
        """The policy as it would be if this form were saved."""
        stored = dict(policy().stored)
        for field in self:
            try:
                if (value := field.change()) is not None:
                    stored[field.name] = value
            except UserError as refusal:
                why = explain(refusal)
                raise UserError("%(label)s: %(why)s", label=field.label.text, why=why) from None
        return Policy(stored)


def group_form(group: Group, used: InUse) -> GroupForm:
    """With what was sent, if it was sent for this group."""
    fields = {setting.key: SettingField(setting) for setting in _offered(group, used)}
    made: type[GroupForm] = type("GroupForm", (GroupForm,), {"group": group, **fields})
    return made(request.form if request.form.get("group") == group.name else None)


def _offered(group: Group, used: InUse) -> Iterator[Setting]:
    settings = [Setting.of(each) for each in policy_keys().values()]
    settings = [each for each in settings if each.words in group.words]
    codes = ["", *used.currencies]
    for setting in sorted(
        (each for each in settings if each.currency in codes),
        key=lambda each: (codes.index(each.currency), group.words.index(each.words)),
    ):
        if setting.words.platform_only and policy().is_solo:
            continue
        its_codes = used.gateways.get(setting.gateway, [])
        if not setting.gateway or setting.currency in its_codes:
            yield setting
        elif its_codes and not setting.currency:
            yield _percentage(setting, its_codes)


def _percentage(setting: Setting, codes: list[str]) -> Setting:
    """One key serves all of a gateway's currencies, but each has its own default. Unless those in
    use agree, there is none to show."""
    defaults = {schedule_keys(setting.gateway, code)[0].default for code in codes}
    default = defaults.pop() if len(defaults) == 1 else 0
    return replace(setting, policy_key=replace(setting.policy_key, default=default))
