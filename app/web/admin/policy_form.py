"""Policy keys as an admin sees them, and the forms that save them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from flask import request
from wtforms import ValidationError

from app import wiring
from app.accounts.admin_log import record_policy
from app.accounts.registration import lock_site
from app.core.currencies import CURRENCIES
from app.core.errors import Conflict, UserError
from app.core.ids import digest
from app.core.money import format_money
from app.core.policy import SITE_KIND, Policy, PolicyKey, changes_of, load_policy, store_policy
from app.core.text import is_invisible
from app.gateways.registry import GATEWAYS
from app.operations.site_kind import set_policy
from app.payments.fees import policy_keys, schedule_keys
from app.web.access import me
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
    def is_text(self) -> bool:
        return self.words.control == "text"

    def value_in(self, current: Policy) -> str:
        """Whole, and as it was set, even if a site of one creator overrides it."""
        if self.key not in current.stored:
            default = self.policy_key.default
            return self.policy_key.show(default) if default or not self.words.set_by_zero else ""
        if self.is_text:
            return changes_of(wiring.session(), self.policy_key, most=1)[0].value
        return self.policy_key.understand(current.stored[self.key])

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
    changes nothing, even if somebody else has changed that setting since.

    Its `data` is the value to store, or None if there is no new one.
    """

    def __init__(
        self, setting: Setting, title: str = "", *, required: bool = False, **options: Any
    ) -> None:
        super().__init__(title or setting.title, required=required, **options)
        self.setting = setting

    def process(self, formdata: Any, *_data: Any, **_options: Any) -> None:
        super().process(None)
        sent: Mapping[str, str] = request.form if formdata else {}
        self.saved = self.value_in(policy())
        self.sent_seen = f"seen.{self.name}" in sent  # A script need not.
        self.seen = sent.get(f"seen.{self.name}", self._as_seen(self.saved))
        self.typed = sent.get(self.name, self.saved)
        if self.name not in sent or self._as_seen(self.typed) == self.seen:
            self.typed, self.seen = self.saved, self._as_seen(self.saved)

    def value_in(self, current: Policy) -> str:
        return self.setting.value_in(current)

    def change(self, typed: str) -> str | None:
        if self._is_old(typed.strip()):
            return None
        value = self.setting.policy_key.understand(typed)
        return None if self._is_old(value) else value

    def pre_validate(self, form: Any) -> None:
        if self.required and is_invisible(self.typed):
            raise ValidationError("Fill this in.")
        try:
            self.data = self.change(self.typed)
        except UserError as refusal:
            raise ValidationError(explain(refusal)) from None

    def check_against(self, current: Policy) -> None:
        """Tells of a change that its page did not show, but only once."""
        now = self.value_in(current)
        if self.sent_seen and self.seen != self._as_seen(now):
            self.seen = self._as_seen(now)
            what = "was changed" if self.setting.is_text else f"became {self.setting.tell(now)}"
            self.errors = [f"This {what} while your page was open."]

    def _is_old(self, value: str) -> bool:
        return value == self.saved or self._as_seen(value) == self.seen

    def _as_seen(self, value: str) -> str:
        """A digest stands in for a long text, whose lines a browser ends with CRLF."""
        return digest(value.replace("\r\n", "\n")) if self.setting.is_text else value


class PolicyForm(Form):
    @classmethod
    def having(cls, fields: Mapping[str, SettingField], **options: Any) -> Self:
        made: type[Self] = type(cls.__name__, (cls,), dict(fields))
        return made(**options)

    def store(self) -> list[SettingField]:
        """Stores and logs what changed in a valid form, all or nothing. Returns those fields."""
        session = wiring.session()
        changed = [f for f in self if isinstance(f, SettingField) and f.data is not None]
        lock_site(session)  # Or two saves at once could each miss the other.
        current = load_policy(session)
        for field in changed:
            field.check_against(current)
        if stale := [field for field in changed if field.errors]:
            raise Conflict("Nothing was saved. Save again to replace that.", field=stale[0].name)
        values = {field.setting.key: field.data for field in changed}
        if kind := values.get(SITE_KIND.key):  # No form has it beside another key.
            set_policy(session, SITE_KIND, kind)
        else:
            store_policy(session, values)
        record_policy(session, me(), values)
        return changed


class GroupForm(PolicyForm):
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
                if (value := field.change(field.typed)) is not None:
                    stored[field.name] = value
            except UserError as refusal:
                why = explain(refusal)
                raise UserError("%(label)s: %(why)s", label=field.label.text, why=why) from None
        return Policy(stored)


def group_form(group: Group, used: InUse) -> GroupForm:
    """With what was sent, if it was sent for this group."""
    fields = {setting.key: SettingField(setting) for setting in _offered(group, used)}
    is_sent = request.form.get("group") == group.name
    form = GroupForm.having(fields, formdata=request.form if is_sent else None)
    form.group = group
    return form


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
