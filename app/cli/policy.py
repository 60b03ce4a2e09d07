"""`tipjar policy`: shows and changes the business rules, and carries them to another site."""

from pathlib import Path
from typing import Any

import click
from babel.lists import format_list

from app.cli.support import echo_columns, open_site
from app.core.errors import UserError
from app.core.policy import LONG, SITE_KIND, PolicyKey, load_policy
from app.monitoring.overview import pending_work
from app.operations import policy_file
from app.operations.policy_transfer import Change, export_policy, import_policy, key_named
from app.operations.site_kind import set_policy
from app.payments.fees import policy_keys

file_argument = click.argument("file", type=click.Path(readable=False, path_type=Path))


@click.group()
def policy() -> None:
    pass


@policy.command()
def show() -> None:
    """Show every policy key. Amounts are in major units."""
    with open_site() as session:
        current = load_policy(session)
    lines = {key: " ".join(current.show(each).split()) for key, each in policy_keys().items()}
    echo_columns(list(lines.items()))
    later = current.as_platform()
    for key, each in policy_keys().items():
        if key in current.stored and each.when_solo is not None and later[each] != current[each]:
            click.echo(f"On a platform, {key} would be {later.show(each)}.", err=True)


@policy.command("set", context_settings={"ignore_unknown_options": True})  # VALUE may be -5.
@click.argument("key")
@click.argument("value")
def set_key(key: str, value: str) -> None:
    """Change one policy key. Running servers follow at once."""
    policy_key = key_named(key)
    with open_site() as session:
        understood = set_policy(session, policy_key, value)
        is_solo = load_policy(session).is_solo
        claims = policy_key is SITE_KIND and not is_solo and pending_work(session).claims
    click.echo(f"{policy_key.key} is now {understood}.{_unless_in_force(policy_key, is_solo)}")
    if claims:
        click.echo(
            f"Transfers that wait to be confirmed: {claims}. On a platform, no admin can confirm "
            "their own. `tipjar admin create` makes another.",
            err=True,
        )


@policy.command()
@file_argument
def export(file: Path) -> None:
    """Write the settings, pages and pictures to FILE. It has no secret, and no site_kind."""
    with open_site() as session:
        content = export_policy(session)
    policy_file.write(file, content)
    count = len(content.values)
    parts = [f"{count} setting{'s' * (count != 1)}", *(f"the {kind}" for kind in content.pictures)]
    click.echo(f"Wrote {format_list(parts, locale='en_GB')} to {click.format_filename(file)}.")


@policy.command("import")
@file_argument
def import_file(file: Path) -> None:
    """Make the settings, pages and pictures the same as in FILE. What it lacks is reset."""
    try:
        content = policy_file.read(file)
        with open_site() as session:
            imported = import_policy(session, content)
            is_solo = load_policy(session).is_solo
    except UserError as refusal:
        raise UserError("%(why)s Nothing was imported.", why=refusal) from None
    if imported.skipped:
        click.echo("site_kind is skipped. Only `tipjar policy set site_kind` changes it.")
    for change in imported.changes:
        click.echo(_told(change) + _unless_in_force(change.policy_key, is_solo))
    for kind in imported.pictures:
        click.echo(f"The {kind} is {'changed' if kind in content.pictures else 'removed'}.")
    if not imported.changes and not imported.pictures:
        click.echo("Nothing was changed: the site has these settings already.")


def _told(change: Change) -> str:
    policy_key = change.policy_key

    def shown(value: str | None) -> str:
        if value is None:
            return f"{shown(policy_key.show(policy_key.default))} (the default)"
        if value and policy_key.key.startswith(LONG):
            return f"a text of {len(value):,} character{'s' * (len(value) > 1)}"
        return value or "empty"

    return f"{policy_key.key} is now {shown(change.after)}. It was {shown(change.before)}."


def _unless_in_force(policy_key: PolicyKey[Any], is_solo: bool) -> str:
    is_idle = is_solo and policy_key.when_solo is not None
    return " This has no effect until the site is a platform." if is_idle else ""
