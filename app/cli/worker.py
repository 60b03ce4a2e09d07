import click

from app.cli.support import prepare_to_run, wait_until_stopped
from app.core.logs import log
from app.jobs.scheduler import running_jobs


@click.command()
def worker() -> None:
    with running_jobs(prepare_to_run()):
        log.info("running jobs")
        wait_until_stopped()
