"""`tipjar policy`: shows and changes the business rules."""

from difflib import get_close_matches

import click

from app.cli.support import echo_columns, open_site
from app.core.errors import UserError
from app.core.policy import load_policy
from app.operations.site_kind import set_policy
from app.payments.fees import policy_keys


@click.group()
def policy() -> None:
    pass


@policy.command()
def show() -> None:
    """Show every policy key. Amounts are in major units."""
    with open_site() as session:
        current = load_policy(session)
    echo_columns([(key, current.show(policy_key)) for key, policy_key in policy_keys().items()])


@policy.command("set", context_settings={"ignore_unknown_options": True})  # VALUE may be -5.
@click.argument("key")
@click.argument("value")
def set_key(key: str, value: str) -> None:
    """Change one policy key. Running servers follow at once."""
    known = {name.lower(): policy_key for name, policy_key in policy_keys().items()}
    policy_key = known.get(key.lower())
    if not policy_key:
        closest = known[get_close_matches(key.lower(), known, n=1, cutoff=0)[0]].key
        raise UserError(
            "There is no policy key %(key)s. The closest is %(near)s.", key=key, near=closest
        )
    with open_site() as session:
        understood = set_policy(session, policy_key, value)
    click.echo(f"{policy_key.key} is now {understood}.")
