"""`tipjar migrate`: creates or upgrades the database's tables."""

import click

from app import wiring


@click.command()
def migrate() -> None:
    with wiring.build_app().app_context():
        wiring.migrate()
    click.echo("The schema is up to date.")
