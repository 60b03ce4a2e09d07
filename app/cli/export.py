"""`tipjar export`: writes records as CSV."""

import sys
from datetime import date

import click

from app.cli.support import days_options, open_site
from app.core.days import DateRange
from app.reports.exports import EXPORTS, export_lines


@click.command()
@click.argument("kind", type=click.Choice(list(EXPORTS)))
@days_options
def export(kind: str, first: date | None, last: date | None) -> None:
    with open_site() as session:
        lines = export_lines(session, kind, DateRange(first, last))
        sys.stdout.buffer.writelines(line.encode() for line in lines)
