import click

from app.accounts.registration import vouch_for_user
from app.cli.support import new_password, open_site, password_option
from app.core.text import parse_email


@click.group()
def admin() -> None:
    pass


@admin.command()
@click.argument("email")
@password_option
def create(email: str, password_stdin: bool) -> None:
    """Make EMAIL an admin. If it has an account already, that gets the new password."""
    email = parse_email(email)
    with new_password(password_stdin) as password, open_site() as session:
        vouch_for_user(session, email, password).is_admin = True
    click.echo(f"{email} is an admin.")
