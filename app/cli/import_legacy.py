"""`tipjar import-legacy`: brings in another site's database."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from app.cli.support import open_site
from app.core.currencies import CURRENCIES
from app.core.errors import UserError
from app.importer.importing import prepare, store
from app.importer.mapping import ImportMapping, read_mapping
from app.importer.report import ImportReport, Progress

PROBLEMS_SHOWN = 100


@click.command("import-legacy")
@click.argument("database_url")
@click.option(
    "--currency",
    type=click.Choice(list(CURRENCIES), False),
    help="For creators whose rows name none.",
)
@click.option(
    "--map",
    "map_file",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="A JSON file that settles what is ambiguous.",
)
@click.option("--dry-run", is_flag=True, help="Show the mapping, counts and problems only.")
def import_legacy(
    database_url: str, currency: str | None, map_file: Path | None, dry_run: bool
) -> None:
    """Bring in an existing site's creators and history. Its database is only read."""
    choices, report = read_mapping(map_file) if map_file else ImportMapping(), ImportReport()
    choices.currency = currency or (choices.currency and choices.currency.upper())
    with open_site() as session:
        with _progress_bars() as progress:
            history = prepare(session, database_url, choices, report, progress)
        _show(report)
        if report.problems:
            raise UserError("Nothing was imported. Settle the problems above, and run it again.")
        if not dry_run:
            with _progress_bars() as progress:
                store(session, history, progress)
    if dry_run:
        click.echo("This was a dry run, and nothing was changed.")
    elif any(counts["new"] for counts in report.counts.values()):
        click.echo("Imported, and the audit is clean. No email was sent.")
        click.echo("People set a password with “Forgot your password?” on the login page.")
    else:
        click.echo("There were no new rows, and the audit is clean.")


def _show(report: ImportReport) -> None:
    counts = [
        f"{kind}: {', '.join(f'{n:,} {what}' for what, n in counted.items() if n)}"
        for kind, counted in report.counts.items()
        if counted.total()
    ]
    problems = [
        problem.replace("\n", f" ({times:,} rows)\n", 1) if times > 1 else problem
        for problem, times in report.problems.most_common(PROBLEMS_SHOWN)
    ]
    if (more := len(report.problems) - len(problems)) > 0:
        problems.append(f"And {more:,} more.")
    sections = {
        "Mapping": report.mapping,
        "Counts": counts,
        "Notes": report.notes,
        "Problems": problems,
    }
    for title, lines in sections.items():
        if lines:
            click.echo("\n  ".join([title, *lines]) + "\n")


@contextmanager
def _progress_bars() -> Iterator[Progress]:
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True), redirect_stdout=False) as bars:
        tasks = {}

        def advance(step: str, done: int, total: int) -> None:
            if step not in tasks:
                tasks[step] = bars.add_task(step)
            bars.update(tasks[step], completed=done, total=total)

        yield advance
