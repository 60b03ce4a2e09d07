import sys
from datetime import date

import click

from app.cli.support import Parsed, open_site
from app.core.days import Days, parse_day
from app.insights.exports import EXPORTS, export_lines

DAY = Parsed("date", parse_day)


@click.command()
@click.argument("kind", type=click.Choice(list(EXPORTS)))
@click.option("--from", "first", type=DAY, help="The first day, in the policy's time zone.")
@click.option("--to", "last", type=DAY, help="The last day, which is included.")
def export(kind: str, first: date | None, last: date | None) -> None:
    with open_site() as session:
        lines = export_lines(session, kind, Days(first, last))
        sys.stdout.buffer.writelines(line.encode() for line in lines)
