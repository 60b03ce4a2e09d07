"""`tipjar restore`: fills an empty database from a backup."""

from pathlib import Path

import click

from app import wiring
from app.audit.auditor import run_audit
from app.core.errors import UserError
from app.operations import backup_file
from app.operations.restore import restore as fill


@click.command()
@click.argument("file", type=click.Path(readable=False, path_type=Path))
def restore(file: Path) -> None:
    with backup_file.read(file) as backup, wiring.build_app().app_context():
        context, header = wiring.context(), backup.header
        with wiring.naming_the_cause():
            fill(wiring.db.engine, context.settings.mode, backup)
        rows = sum(backup.counts.values())
        click.echo(f"Restored {rows} rows as they were at {header.created_at:%Y-%m-%d %H:%M} UTC.")
        click.echo("Payouts are paused, since some may have been paid after that.")
        click.echo(f"An admin releases them at {context.settings.url('/admin/pauses')}")
        if not context.vault.decrypt(header.key_check):
            click.echo(
                "Warning: the backup was made under another SECRET_KEY. Until that key is in "
                "SECRET_KEY or SECRET_KEY_FALLBACKS, its stored secrets cannot be read.",
                err=True,
            )
        if any(run_audit(wiring.session()).values()):
            raise UserError("The restored ledger fails its audit. `tipjar audit` says where.")
        click.echo("The audit is clean.")
