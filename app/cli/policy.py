from difflib import get_close_matches

import click

from app.cli.support import echo_columns, open_site
from app.core.errors import Refusal
from app.core.policy import change_policy, load_policy
from app.payments.fees import policy_rules


@click.group()
def policy() -> None:
    pass


@policy.command()
def show() -> None:
    """Show every rule. Amounts are in major units."""
    with open_site() as session:
        current = load_policy(session)
    echo_columns([(key, current.show(rule)) for key, rule in policy_rules().items()])


@policy.command("set", context_settings={"ignore_unknown_options": True})  # VALUE may be -5.
@click.argument("key")
@click.argument("value")
def set_rule(key: str, value: str) -> None:
    """Change one rule. Running servers follow at once."""
    rules = {name.lower(): rule for name, rule in policy_rules().items()}
    rule = rules.get(key.lower())
    if not rule:
        closest = rules[get_close_matches(key.lower(), rules, n=1, cutoff=0)[0]].key
        raise Refusal("There is no rule %(key)s. The closest is %(near)s.", key=key, near=closest)
    with open_site() as session:
        understood = change_policy(session, rule, value)
    click.echo(f"{rule.key} is now {understood}.")
