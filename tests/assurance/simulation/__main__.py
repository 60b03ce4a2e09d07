import gc
import os
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import closing
from pathlib import Path

import click

from tests.assurance.simulation.machine import Machine
from tests.assurance.simulation.run import Run
from tests.support.databases import open_databases
from tests.support.shortcuts import shortcuts

SEEDS_PER_TASK = 20


@click.command()
@click.option("--seeds", default=1000, show_default=True, help="How many runs.")
@click.option("--first", default=1, show_default=True, help="The first run's seed.")
@click.option("--steps", default=200, show_default=True, help="For each run.")
@click.option("--processes", default=os.cpu_count(), help="Default: one for each core.")
@click.option("--trace", is_flag=True, help="Print each run's steps and digest.")
def simulate(seeds, first, steps, processes, trace):
    """Plays seeded runs of the whole site under faults. Exits with 1 if any has a finding."""
    everything, counts = range(first, first + seeds), Counter()
    with ProcessPoolExecutor(processes) as pool:
        tasks = [
            pool.submit(play, everything[start : start + SEEDS_PER_TASK], steps)
            for start in range(0, seeds, SEEDS_PER_TASK)
        ]
        for task in as_completed(tasks):
            for result in task.result():
                counts += result.counts + Counter(seeds=1, failed=bool(result.findings))
                if trace:
                    click.echo("\n".join([*result.trace, f"seed {result.seed}: {result.digest}"]))
                for finding in result.findings:
                    click.echo(f"seed {result.seed}, step {len(result.trace)}: {finding}")
            click.echo(f"{counts['seeds']} of {seeds} seeds, {counts['failed']} failed", err=True)
    for name, count in sorted(counts.items()):
        click.echo(f"{count:10,} {name}")
    sys.exit(bool(counts["failed"]))


def play(seeds, steps):
    with shortcuts(), closing(open_databases(Path(tempfile.mkdtemp()))) as databases:
        machine = Machine(databases)
        gc.freeze()  # Each full collection would otherwise walk the whole application.
        gc.set_threshold(20_000)
        return [Run(machine, seed).play(steps) for seed in seeds]


if __name__ == "__main__":
    simulate()
