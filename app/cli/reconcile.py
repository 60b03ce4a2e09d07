"""`tipjar reconcile`: compares our records with a gateway's."""

import json
from collections.abc import Sequence
from datetime import date
from pathlib import Path

import click
from sqlalchemy.orm import Session

from app import wiring
from app.bank_statements.rows import Row
from app.cli.statement import read_file
from app.cli.support import days_options, json_option, open_site
from app.core.currencies import notation_of
from app.core.days import DateRange
from app.core.errors import UserError
from app.core.policy import TIMEZONE, load_policy
from app.gateways.registry import GATEWAYS, MANUAL_GATEWAYS
from app.reconciliation import runs
from app.reconciliation.bank.uploads import saved_mappings
from app.reconciliation.discrepancies import discrepancies_of
from app.reconciliation.models import Discrepancy


@click.command()
@click.argument("gateway", type=click.Choice(list(GATEWAYS), case_sensitive=False))
@days_options
@click.option(
    "--file",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The gateway's export. Without dates, all of it is checked.",
)
@json_option
def reconcile(
    gateway: str, first: date | None, last: date | None, file: Path | None, as_json: bool
) -> None:
    with open_site() as session:
        rows = _read_export(session, gateway, file) if file else None
        run = runs.new_run(session, wiring.context(), gateway, DateRange(first, last), rows)
        for _ in runs.carry_out(session, wiring.context(), run, rows):
            pass
        found = [
            {
                "kind": item.kind,
                "reference": reference,
                "gateway_id": item.gateway_id,
                "resolved": bool(item.resolved_at),
            }
            for item, reference, _ in session.execute(
                discrepancies_of(run).order_by(Discrepancy.id)
            )
        ]
        limits, zone = runs.limits_of(session, run), load_policy(session)[TIMEZONE]
    unresolved = sum(not item["resolved"] for item in found)
    if as_json:
        answer = {"checked": run.checked, "items": found, "complete": not run.problem}
        answer |= {"unchecked": run.unchecked} if run.unchecked else {}
        click.echo(json.dumps(answer | {"problem": run.problem}, indent=2))
    else:
        for item in found:
            state = "resolved" if item["resolved"] else "OPEN"
            ids = f"{item['reference'] or '-':20}  {item['gateway_id'] or '-'}"
            click.echo(f"{state:8}  {item['kind']:19}  {ids}")
        days = f"from {run.first_day} to {run.last_day} ({zone})"
        click.echo(f"Checked {run.checked} {days}. Unresolved: {unresolved}.")
    for limit in limits:
        click.echo(limit, err=as_json)
    if run.problem:
        raise click.ClickException(
            f"The run could not finish, so this is not a match. {run.problem}"
        )
    if unresolved:
        raise SystemExit(1)


def _read_export(session: Session, gateway: str, file: Path) -> Sequence[Row]:
    in_use, is_export = wiring.context().gateways.get(gateway), gateway not in MANUAL_GATEWAYS
    # A statement is of one account, and a manual gateway's settings name its currency.
    supported = (
        in_use.currencies if in_use and not is_export else GATEWAYS[gateway].currency_support
    )
    currency = next(iter(supported)) if len(supported) == 1 else None
    rows = read_file(file, currency, saved_mappings(session), is_export=is_export)
    for warning in rows.warnings:
        click.echo(f"Warning: {warning}", err=True)
    if currency:
        return rows
    # A row that states no currency was read in hundredths.
    exponents = {notation_of(code).exponent for code in in_use.currencies} if in_use else set()
    if exponents - {2} and not all(row.currency for row in rows):
        raise UserError(
            "The file does not state its currency, so its amounts could be misread. "
            "Upload it at /admin/statements, where you can choose the currency."
        )
    return rows
