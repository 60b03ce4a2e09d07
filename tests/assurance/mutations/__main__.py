import os
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import shorten

import click

from tests.assurance.mutations.registry import BUGS, PROJECT, CannotJudge
from tests.assurance.mutations.trial import Trial

VERDICTS = ("caught", "survived", "unjudged", "skipped")


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--list", "listing", is_flag=True, help="Describe the bugs, and plant none.")
@click.option("--quick", is_flag=True, help="Run only the tests that each bug names.")
def main(names, listing, quick):
    """Plants each bug in a copy of the project, and shows which test catches it.

    Exits with 1 if a bug survives, or if the tests could not be run against it.
    """
    if unknown := set(names) - {bug.name for bug in BUGS}:
        raise click.UsageError(f"No bug is called {', '.join(sorted(unknown))}. See --list.")
    bugs = [bug for bug in BUGS if not names or bug.name in names]
    if listing:
        for bug in bugs:
            click.echo(f"{title(bug)}\n    {bug.fault}")
        return
    tally = Counter()
    with TemporaryDirectory(prefix="planted-") as folder:
        trial = Trial(PROJECT, Path(folder), os.environ.get("TEST_DATABASE_URL"))
        for bug in bugs:
            verdict, *details = judge(trial, bug, widen=not quick)
            tally[verdict] += 1
            click.echo("\n          ".join([f"{verdict:9} {title(bug)}", *details]))
    counts = ", ".join(f"{tally[verdict]} {verdict}" for verdict in VERDICTS)
    click.echo(f"\nOf {len(bugs)}: {counts}.")
    sys.exit(1 if tally["survived"] or tally["unjudged"] else 0)


def title(bug):
    return f"{bug.name} (PostgreSQL only)" if bug.needs_postgres else bug.name


def judge(trial, bug, *, widen):
    """The verdict, then the lines that explain it."""
    if bug.needs_postgres and not trial.postgres_url:
        return "skipped", "Set TEST_DATABASE_URL to run it."
    try:
        failure = trial.catcher(bug, widen=widen)
    except CannotJudge as error:
        return "unjudged", str(error)
    if not failure:
        return "survived", bug.fault
    return "caught", failure.test, shorten(failure.message, 90)


main(prog_name="scripts/plant-bugs")
