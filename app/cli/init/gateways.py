"""Asks for the gateways' settings. Every question comes from a gateway's settings model."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, Literal, get_args, get_origin

from pydantic import SecretStr

from app.cli.init.draft import Draft
from app.cli.init.mail import AFTER_A_FAILURE
from app.cli.prompts import agrees, ask, choose, say
from app.core.account_numbers import KindFormat, kinds_for, pix_key
from app.core.environment import invalid_values, variables
from app.core.errors import SetupError, UserError
from app.core.text import parse_line
from app.gateways.capabilities import Account, ManualGateway
from app.gateways.interface import AnyGateway
from app.gateways.registry import GATEWAYS, build_gateway, has_a_credential
from app.trials import keys
from app.trials.keys import KeyStatus

Kind = type[AnyGateway]
ACRONYMS = ("api", "iban", "id", "mpin")


def sole_currency(draft: Draft) -> str | None:
    """If the gateways that are already set up take only one."""
    codes: set[str] = set()
    for kind in _switched_on(draft):
        with suppress(SetupError):  # It is reported later, or mended by an answer.
            codes.update(build_gateway(kind, draft.environ, draft.settings).currencies)
    return codes.pop() if len(codes) == 1 else None


def complete_gateways(draft: Draft, currency: str | None, may_ask: bool) -> None:
    """Gives the currency to those that are switched on, and refuses what no answer can mend."""
    for kind in _switched_on(draft):
        if currency and currency in kind.currency_support:
            draft.add(**_implied(kind, currency))
        if wrong := invalid_values(kind.settings_model, draft.environ, kind.name):
            raise SetupError(" ".join(wrong.values()))
        if not (may_ask and currency in kind.currency_support and _lacks_some(draft, kind)):
            build_gateway(kind, draft.environ, draft.settings)


def ask_gateways(draft: Draft, currency: str, owners_name: str) -> None:
    say("\nHow will people pay? You can set up any number of ways, now or later.")
    offered = [kind for kind in GATEWAYS.values() if currency in kind.currency_support]
    for kind in sorted(offered, key=lambda kind: not _accounts_field(kind)):
        is_on = has_a_credential(kind, draft.environ)
        if is_on and not _lacks_some(draft, kind):
            say(f"\n{kind.title} is set up already.")
        elif is_on:
            say(f"\n{kind.title} has only some of its settings.")
            _set_up(draft, kind, currency, owners_name)
            build_gateway(kind, draft.environ, draft.settings)
        elif _accounts_field(kind):
            say("\nStraight to your own account. This needs no merchant account:")
            say("the donor pays in their own app, and you confirm that it came.")
            _set_up(draft, kind, currency, owners_name)
        else:
            ways = "" if kind.title in kind.label else f" ({kind.label})"
            say()
            if agrees(f"Set up {kind.title}{ways}?"):
                say("Keys are hidden as you type them. Enter alone skips this gateway.")
                _set_up(draft, kind, currency, owners_name)


def _set_up(draft: Draft, kind: Kind, currency: str, owners_name: str) -> None:
    while values := _ask_settings(draft, kind, currency, owners_name):
        step = _check(draft, kind, values)
        if step == "keep":
            draft.add(**values)
        if step != "retype":
            return
    say(f"  {kind.title} is skipped.")


def _check(draft: Draft, kind: Kind, values: dict[str, str]) -> str:
    """Gives the next step: to keep the values, retype them or skip the gateway."""
    try:
        gateway = build_gateway(kind, draft.trying(values), draft.settings)
    except SetupError as refusal:
        say(f"  {refusal}")
        return "retype"
    if isinstance(gateway, ManualGateway):
        say(
            "  It is well formed. Nobody can be asked whose it is, so make the first gift yourself."
        )
        return "keep"
    say(f"Asking {kind.title}, for up to {gateway.site.gateway_timeout:g} s...")
    result = keys.check(gateway)
    say(f"  {result.detail}")
    if result.status == KeyStatus.UNREACHABLE:
        return choose("What now?", AFTER_A_FAILURE, "retype")
    return "retype" if result.failed else "keep"


def _ask_settings(draft: Draft, kind: Kind, currency: str, owners_name: str) -> dict[str, str]:
    """Empty if a setting that it needs is left out."""
    values = {name: code for name, code in _implied(kind, currency).items() if not draft.has(name)}
    named, accounts = variables(kind.settings_model, kind.name), _accounts_field(kind)
    for name in sorted(named, key=lambda name: name != accounts):
        variable, field = named[name], kind.settings_model.model_fields[name]
        is_secret = _holds(field.annotation, SecretStr)
        question = field.title or _in_words(name)
        parse = partial(_parse_value, draft, kind, values, variable)
        if variable in values or draft.has(variable):
            continue
        if name == accounts:
            answer = ",".join(_ask_accounts(currency))
        elif get_origin(field.annotation) is Literal:
            options = {option: option for option in get_args(field.annotation)}
            answer = choose(f"{question}?", options, field.default)
        elif field.is_required():
            answer = ask(question, parse, owners_name if accounts else "", hidden=is_secret)
        elif is_secret and field.default is None:
            answer = ask(f"{question} (optional)", parse, hidden=True)
        else:
            continue
        if answer:
            values[variable] = answer
        elif field.is_required():
            return {}
    return values


def _parse_value(draft: Draft, kind: Kind, given: dict[str, str], variable: str, typed: str) -> str:
    if value := typed.strip():
        environ = draft.trying({**given, variable: value})
        if problem := invalid_values(kind.settings_model, environ, kind.name).get(variable):
            raise SetupError(problem)
    return value


def _ask_accounts(currency: str) -> Iterator[str]:
    for kind, form in kinds_for(currency).items():
        if number := ask(f"Your {form.called} (Enter to skip)", partial(_parse_number, form)):
            bank = [ask("The bank's name", _parse_bank)] if form.bank_code else []
            yield ":".join([kind, number, *bank])


def _parse_number(form: KindFormat, typed: str) -> str:
    if typed and form.account:
        return form.account(typed)
    return typed and pix_key(typed) and parse_line(typed)  # Its punctuation tells its type.


def _parse_bank(typed: str) -> str:
    if not (name := parse_line(typed.replace(",", " "))):  # A comma would start another account.
        raise UserError("Donors need the bank's name to send money there.")
    return name


def _implied(kind: Kind, currency: str) -> dict[str, str]:
    fields, named = kind.settings_model.model_fields, variables(kind.settings_model, kind.name)
    names = fields.keys() & {"currency", "currencies"}
    return {named[name]: currency for name in names if fields[name].default != (currency,)}


def _switched_on(draft: Draft) -> list[Kind]:
    return [kind for kind in GATEWAYS.values() if has_a_credential(kind, draft.environ)]


def _lacks_some(draft: Draft, kind: Kind) -> bool:
    return not all(map(draft.has, keys.settings_needed(kind.name)))


def _accounts_field(kind: Kind) -> str | None:
    """The setting that lists the operator's own accounts, if it has one."""
    fields = kind.settings_model.model_fields.items()
    return next((name for name, field in fields if _holds(field.annotation, Account)), None)


def _holds(annotation: Any, wanted: type) -> bool:
    return annotation is wanted or any(_holds(part, wanted) for part in get_args(annotation))


def _in_words(name: str) -> str:
    words = " ".join(word.upper() if word in ACRONYMS else word for word in name.split("_"))
    return words[0].upper() + words[1:]
