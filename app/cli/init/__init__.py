"""`tipjar init`: sets a new site up. Nothing is written until every question is answered."""

from collections.abc import Callable

import click

from app.cli.init import questions, saving
from app.cli.init.draft import Draft
from app.cli.init.gateways import ask_gateways, complete_gateways, sole_currency
from app.cli.init.mail import ask_mail
from app.cli.init.next_steps import tell_next_steps
from app.cli.prompts import has_terminal, say
from app.cli.stopping import abortable
from app.cli.support import Parsed, new_password, password_option
from app.core.currencies import CURRENCIES
from app.core.logs import configure_logs, errors_only
from app.core.settings import load_settings
from app.core.text import parse_email
from app.gateways.registry import configured_gateways
from app.operations.new_site import NewSite


@click.command()
@click.option(
    "--solo",
    "handle",
    type=Parsed("handle", questions.parse_free_handle),
    help="Make a site of one creator, who has this handle.",
)
@click.option("--email", type=Parsed("email", parse_email), help="The owner's login.")
@click.option(
    "--currency",
    type=click.Choice(list(CURRENCIES), case_sensitive=False),
    metavar="CODE",
    help=f"{', '.join(CURRENCIES)}. It also gives the time zone and the language.",
)
@click.option(
    "--name",
    type=Parsed("name", questions.parse_name),
    help="The site's name, and with --solo the creator's.",
)
@password_option
def init(
    handle: str | None,
    email: str | None,
    currency: str | None,
    name: str | None,
    password_stdin: bool,
) -> None:
    """Set a new site up in this folder. On a terminal, it asks for what is missing.

    It keeps the settings that the environment or .env already has.
    """
    configure_logs(as_json=False)
    with abortable() as past_stopping, errors_only():
        try:
            _set_up(past_stopping, handle, email, currency, name, password_stdin)
        except (click.Abort, KeyboardInterrupt):
            say("\nStopped. Nothing was changed.")
            raise SystemExit(1) from None


def _set_up(
    past_stopping: Callable[[], None],
    handle: str | None,
    email: str | None,
    code: str | None,
    name: str | None,
    password_stdin: bool,
) -> None:
    draft, asks = Draft(), has_terminal()
    if (mode := saving.examine(draft)) and not draft.has("TIPJAR_MODE"):
        say(f"The database was made in {mode} mode, so the site is in that mode too.")
        draft.add(TIPJAR_MODE=mode)
    if asks:
        say("This sets up a Tipjar site in this folder. Nothing is written until the last answer.")
        handle = handle or questions.ask_handle()
        name = name or questions.ask_name(handle)
        code = code or questions.ask_country(sole_currency(draft))
        questions.ask_mode_and_address(draft)
    elif handle and not code:
        code = sole_currency(draft)
    needed = {"--email": email or asks, "--currency": code or not handle}
    if missing := [option for option, given in needed.items() if not given]:
        raise click.UsageError(f"Give {' and '.join(missing)}, or run this in a terminal.")
    draft.add_defaults()
    complete_gateways(draft, code, may_ask=asks)

    name, email = name or handle or "", email or questions.ask_email()
    with new_password(password_stdin and not asks) as password:
        if asks and code:
            ask_mail(draft, email)
            ask_gateways(draft, code, name)
            say()
        settings = load_settings(draft.environ)
        gateways = configured_gateways(draft.environ, settings)
        site = NewSite(handle, name, CURRENCIES[code] if code else None, email, password)
        saved = saving.save(draft, settings, site, before_writing=past_stopping)
    tell_next_steps(draft, settings, site, gateways.values(), saved)
