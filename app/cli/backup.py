"""`tipjar backup`: writes the whole site to one file."""

from pathlib import Path

import click

from app import wiring
from app.cli.support import site_environment
from app.operations.backup import back_up


@click.command()
@click.argument("file", type=click.Path(readable=False, path_type=Path))
def backup(file: Path) -> None:
    with wiring.build_app(site_environment()).app_context(), wiring.naming_the_cause():
        counts = back_up(wiring.session(), wiring.context(), file)
    click.echo(f"Wrote {sum(counts.values())} rows to {click.format_filename(file)}.")
    click.echo("It holds personal data, and not SECRET_KEY, which a restore also needs.")
