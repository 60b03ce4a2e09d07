"""`tipjar audit`: checks the ledger."""

import json

import click

from app.audit.auditor import run_audit
from app.cli.support import json_option, open_site


@click.command()
@json_option
def audit(as_json: bool) -> None:
    with open_site() as session:
        results = run_audit(session)
    clean = not any(results.values())
    if as_json:
        checks = [
            {"name": name, "ok": not findings, "findings": findings}
            for name, findings in results.items()
        ]
        click.echo(json.dumps({"ok": clean, "checks": checks}, indent=2))
    else:
        for name, findings in results.items():
            click.echo(f"{'FAIL' if findings else 'ok':4}  {name.replace('_', ' ')}")
            for finding in findings:
                click.echo(f"      {finding}")
    if not clean:
        raise SystemExit(1)
