"""`tipjar admin`: creates admins."""

import click

from app.accounts.logins import find_user
from app.accounts.registration import vouch_for_user
from app.cli.support import new_password, open_site, password_option
from app.core.text import parse_email
from app.privacy.reclaiming import cancel_access, may_be_a_strangers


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
        if (user := find_user(session, email)) and may_be_a_strangers(user):
            cancel_access(session, user)
            click.echo(
                "Its account never confirmed the address, so any payout method, API tokens, "
                "webhooks, overlay address and saved card there no longer work.",
                err=True,
            )
        vouch_for_user(session, email, password).is_admin = True
    click.echo(f"{email} is an admin.")
