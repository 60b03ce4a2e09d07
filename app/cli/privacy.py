import click

from app.cli.support import open_site
from app.core.text import parse_email
from app.privacy import erasure
from app.privacy.export import as_json
from app.privacy.person import Person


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
@click.option("--yes", is_flag=True, help="Needed, since it cannot be undone.")
def erase(email: str, yes: bool) -> None:
    """Remove EMAIL's name, address and messages. Amounts, dates and references stay."""
    if not yes:
        raise click.UsageError("Erasing cannot be undone. Add --yes to go ahead.")
    with open_site() as session:
        person = Person.find(session, parse_email(email))
        erasure.erase(session, person)
    click.echo(f"Erased. Accounts: {int(bool(person.user))}. Payments: {len(person.payments)}.")
