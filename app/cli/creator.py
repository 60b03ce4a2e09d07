"""`tipjar creator`: creates and shows creators."""

import json

import click

from app import wiring
from app.accounts import registration
from app.cli.support import echo_columns, json_option, new_password, open_site, password_option
from app.core.currencies import CURRENCIES
from app.core.errors import UserError
from app.core.money import format_money
from app.core.policy import load_policy
from app.core.text import parse_email, parse_line
from app.ledger.journal import balance_of
from app.subscriptions.invoices import grant_free_months
from app.subscriptions.status import subscription_state


@click.group()
def creator() -> None:
    pass


@creator.command()
@click.argument("handle")
@click.option("--email", required=True, help="It counts as confirmed.")
@click.option("--currency", required=True, type=click.Choice(list(CURRENCIES), False))
@click.option("--name", default="", help="The handle, if left out.")
@click.option("--free-months", type=click.IntRange(0, 1200), default=0)
@password_option
def create(
    handle: str, email: str, currency: str, name: str, free_months: int, password_stdin: bool
) -> None:
    """Make a creator and their page. An admin's email gets the page and the new password."""
    handle, email, name = registration.parse_handle(handle), parse_email(email), parse_line(name)
    with new_password(password_stdin) as password, open_site() as session:
        user = registration.vouch_for_user(session, email, password)
        user.is_admin |= load_policy(session).is_solo  # Its one creator owns it.
        made = registration.create_creator(session, user, handle, name or handle, currency)
        grant_free_months(session, made, free_months)
        page_url = wiring.context().settings.url(f"/@{handle}")
    click.echo(f"Created {page_url}")


@creator.command()
@click.argument("handle")
@json_option
def show(handle: str, as_json: bool) -> None:
    """Show a creator's subscription and balance."""
    with open_site() as session:
        found = registration.find_creator(session, handle)
        if not found:
            raise UserError("No creator has the handle %(handle)s.", handle=handle)
        state = subscription_state(session, load_policy(session), found)
        balance = balance_of(session, found.id, found.currency).parts()
    facts = {
        "handle": found.handle,
        "currency": found.currency,
        "subscription_status": state.status,
        "subscription_expires_at": state.paid_until and state.paid_until.isoformat(),
    }
    if as_json:
        click.echo(json.dumps({**facts, "balance": balance}, indent=2))
        return
    for part, amount_minor in balance.items():
        facts[part.removesuffix("_minor")] = format_money(amount_minor, found.currency, exact=True)
    echo_columns([(name.replace("_", " "), value or "-") for name, value in facts.items()])
