"""`tipjar statement`: shows how a bank's file would be read."""

import json
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import click

from app.bank_statements.amounts import currency_named
from app.bank_statements.reading import Statement, read_statement
from app.bank_statements.rows import Columns, Progress, Row
from app.bank_statements.size_limits import FILE_BYTES_MAX, check_size
from app.cli.support import Parsed, json_option
from app.core.errors import UserError
from app.core.money import to_major


def parse_currency(typed: str) -> str:
    if not (code := currency_named(typed)):
        raise UserError("Give a currency's three-letter code, like PKR.")
    return code


@click.group()
def statement() -> None:
    pass


@statement.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--currency", type=Parsed("code", parse_currency), help="Refuse any other currency.")
@json_option
def preview(file: Path, currency: str | None, as_json: bool) -> None:
    """Show the rows of a CSV, XLSX, OFX, MT940, camt or HTML file. Nothing is stored."""
    rows = read_file(file, currency, {})
    # Row by row: the whole output could be several times the file's size.
    if as_json:
        sys.stdout.write('{"rows": [')
        for index, row in enumerate(rows):
            sys.stdout.write(", " * bool(index) + json.dumps(_as_json(row)))
        click.echo(f'], "warnings": {json.dumps(rows.warnings)}}}')
    else:
        for row in rows:
            click.echo(_as_text(row, currency))
        unbooked = sum(not row.booked for row in rows)
        click.echo(f"Rows: {len(rows):,}" + f". Not booked: {unbooked:,}" * bool(unbooked))
        for warning in rows.warnings:
            click.echo(f"Warning: {warning}")


def read_file(
    path: Path, currency: str | None, mappings: Mapping[str, Columns], *, is_export: bool = False
) -> Statement:
    try:
        check_size(path.stat().st_size)
        with path.open("rb") as file:
            content = file.read(FILE_BYTES_MAX + 1)  # A pipe has no size to check.
    except OSError as error:
        raise UserError(
            "%(path)s cannot be read: %(why)s.", path=path, why=error.strerror
        ) from None
    with _progress_bar() as on_progress:
        return read_statement(content, currency, mappings, on_progress, is_export=is_export)


@contextmanager
def _progress_bar() -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Reading", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def _as_json(row: Row) -> dict[str, object]:
    return {
        "date": row.date.isoformat(),
        "amount_minor": row.amount_minor,
        "description": row.description,
        "reference": row.reference,
        **({} if row.booked else {"status": row.status}),
    }


def _as_text(row: Row, currency: str | None) -> str:
    notes = (row.description, row.reference, row.status and f"({row.status})")
    amount = to_major(row.amount_minor, row.currency or currency or "")
    return f"{row.date}  {amount:>14}  {'  '.join(filter(None, notes))}"
