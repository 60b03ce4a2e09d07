"""The benchmark's command line. `scripts/bench` runs it."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from bench.lab import Lab
from bench.parts import capacity, compare, directory, growth, rates, settling, start, waiting

# Some add payments, and `rates` and `stuck` leave them unsettled, so the order is fixed.
PARTS = {
    "start": start.measure,
    "growth": growth.measure_requests,
    "commands": growth.measure_commands,
    "directory": directory.measure,
    "settling": settling.measure,
    "rates": rates.measure,
    "stuck": rates.measure_stuck,
    "compare": compare.measure,
    "waiting": waiting.measure,
    "capacity": capacity.measure,
}


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--rounds", type=click.IntRange(1), default=5, show_default=True)
@click.option(
    "--seconds",
    type=click.IntRange(1),
    default=3,
    show_default=True,
    help=f"Of each wrk run. `compare` also settles {compare.BACKLOG_PER_SECOND} payments for each.",
)
@click.option(
    "--payments",
    type=click.IntRange(10_000),
    default=100_000,
    show_default=True,
    help="To seed. `growth` and `commands` compare with ten times as many.",
)
@click.option(
    "--per-day",
    type=click.IntRange(10_000),
    multiple=True,
    help="Paid donations a day for `capacity` to try, instead of searching. Can be repeated.",
)
@click.option(
    "--against",
    metavar="COMMIT",
    show_default="the last release",
    help="What `compare` measures beside the working tree.",
)
def main(
    parts: tuple[str, ...],
    rounds: int,
    seconds: int,
    payments: int,
    per_day: tuple[int, ...],
    against: str | None,
) -> None:
    """Measures the named parts, or all, and prints Markdown tables."""
    postgres_url = os.environ.get("TEST_DATABASE_URL")
    # Not in /tmp, which may be memory, where a durable write would cost nothing.
    with (
        TemporaryDirectory(prefix=".bench-", dir=Path.cwd()) as folder,
        Lab(Path(folder), postgres_url, payments, rounds, seconds, per_day, against) as lab,
    ):
        click.echo(f"{'PostgreSQL' if postgres_url else 'SQLite'}, {os.cpu_count()} cores")
        for name, measure in PARTS.items():
            if name in parts or not parts:
                measure(lab)


main(prog_name="scripts/bench")
