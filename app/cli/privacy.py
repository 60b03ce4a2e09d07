"""`tipjar privacy`: exports or erases what is kept about a person."""

import json
from collections.abc import Iterator, Sequence

import click

from app.cli.support import open_site
from app.core.text import parse_email
from app.privacy import erasure, matches
from app.privacy.erasure_plan import ErasurePlan
from app.privacy.export import as_json
from app.privacy.matches import Matches, Redaction
from app.privacy.person import Person

yes_option = click.option("--yes", is_flag=True, help="Go ahead. Without it, nothing is changed.")
tick_option = click.option(
    "--tick", "ticks", metavar="KEY", multiple=True, help="Erase this match too. Can be repeated."
)
NOT_CONFIRMED = (
    "Nothing was changed, since erasing cannot be undone. Add --yes to go ahead, "
    "and --tick KEY for each match that is about this person."
)


@click.group()
def privacy() -> None:
    pass


@privacy.command()
@click.argument("email")
def export(email: str) -> None:
    """Write what is kept about EMAIL, as JSON."""
    with open_site() as session:
        click.echo(as_json(Person.find(session, parse_email(email))).encode())


@privacy.command()
@click.argument("email")
@tick_option
@yes_option
def erase(email: str, ticks: tuple[str, ...], yes: bool) -> None:
    """Remove EMAIL's name, address and messages. Amounts, dates and references stay.

    Without --yes it shows what would go, and the key of each match that you may tick.
    """
    with open_site() as session:
        person = Person.find(session, parse_email(email))
        plan = ErasurePlan.of(session, person)
        if not yes:
            click.echo("\n".join([*_certain(plan), *_offered(plan.matches, ticks)]))
            raise click.UsageError(str(erasure.blocker(session, person) or NOT_CONFIRMED))
        left = list(_left(erasure.erase(session, plan, ticks)))
    click.echo(f"Erased. Accounts: {int(bool(person.user))}. Payments: {len(person.payments)}.")
    for line in left:
        click.echo(line, err=True)


@privacy.command()
@click.argument("name")
@tick_option
@yes_option
def strike(name: str, ticks: tuple[str, ...], yes: bool) -> None:
    """Strike NAME out of the texts that you tick: those an erasure left, or another spelling."""
    with open_site() as session:
        found = Matches.of_name(session, matches.parse_name(name))
        if not (yes and ticks):
            click.echo("\n".join(_offered(found, ticks)))
            raise click.UsageError(NOT_CONFIRMED)
        ticked, _ = found.split(ticks)
        matches.strike(session, ticked)
    click.echo(f"Texts changed: {len(ticked.texts)}. Uploads discarded: {len(ticked.uploads)}.")


def _certain(plan: ErasurePlan) -> Iterator[str]:
    person = plan.person
    if person.user:
        unproven = "" if person.user.email_confirmed_at else ", which never confirmed this address"
        yield f"Their account{unproven}"
    if person.creator:
        yield f"Their page @{person.creator.handle}, with its webhooks and API tokens"
    for to in person.payout_methods:
        yield f"Payout method: {_quoted(to.account_name)} {to.account}"
    for payment, _ in person.payments:
        name = _quoted(payment.payer.name or "")
        yield f"Payer {name} of payment {payment.reference} to @{payment.require_creator().handle}"
    for email in plan.mail:
        yield f"Email to {email.recipient}: {_quoted(email.subject)}"
    for title, changes in (
        ("Text on their records", plan.linked),
        ("Their address or account number in other records", plan.exact),
    ):
        yield f"\n{title}: {len(changes)}"
        yield from (f"  {_shown(change)}" for change in changes)
    yield ""


def _offered(found: Matches, ticks: Sequence[str]) -> Iterator[str]:
    found.split(ticks)  # A mistyped key is better refused now.
    yield f"Matches, which stay unless you tick them: {len(found.keys)}"
    yield from (f"  [{'x' if key in ticks else ' '}] {key}  {what}" for key, what in _each(found))


def _left(left: Matches) -> Iterator[str]:
    if left.keys:
        yield f"Matches left, which may be about somebody else: {len(left.keys)}"
        yield from (f"  {key}  {what}" for key, what in _each(left))
        yield "To deal with them, run `tipjar privacy strike NAME`."


def _each(found: Matches) -> Iterator[tuple[str, str]]:
    yield from ((change.key, _shown(change)) for change in found.texts)
    for key, upload in found.uploads.items():
        yield key, f"Unread upload {upload.id}, which was not searched: {_quoted(upload.name)}"


def _shown(change: Redaction) -> str:
    return f"{change.passage.title}: {_quoted(change.before)} becomes {_quoted(change.after)}"


def _quoted(text: str) -> str:
    """On one line, so that nobody's text can pass for a line of ours."""
    return json.dumps(text, ensure_ascii=False)
