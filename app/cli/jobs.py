"""`tipjar jobs`: lists the background jobs, and runs one now."""

import click

from app import wiring
from app.cli.support import echo_columns, open_site
from app.core.job_runs import job_runs
from app.jobs.registry import JOBS
from app.jobs.runner import run_now, side_by_side


@click.group()
def jobs() -> None:
    pass


@jobs.command("list")
def list_jobs() -> None:
    """Show each job and when it last ran."""
    with open_site() as session:
        runs = {run.name: run.last_run_at for run in job_runs(session)}
    echo_columns(
        [
            (
                name,
                f"last ran {ran:%Y-%m-%d %H:%M:%S} UTC" if (ran := runs.get(name)) else "never ran",
            )
            for name in JOBS
        ]
    )


@jobs.command()
@click.argument("names", nargs=-1, type=click.Choice(list(JOBS)), metavar="[NAME]...")
@click.option("--all", "every_job", is_flag=True, help="Run every job.")
def run(names: tuple[str, ...], every_job: bool) -> None:
    """Run jobs now, in the order given, each until nothing is due. A server may be running."""
    if bool(names) == every_job:
        raise click.UsageError(f"Give either --all or some of: {', '.join(JOBS)}.")
    with open_site() as session:
        for name in names or JOBS:
            steps = run_now(session, wiring.context(), JOBS[name], side_by_side)
            click.echo(f"{name}: {steps} handled")
