"""`tipjar worker`: runs the background jobs, without the site."""

import click

from app.cli.stopping import stop_signal
from app.cli.support import prepare_to_run
from app.core.logs import log
from app.jobs.scheduler import running_jobs


@click.command()
def worker() -> None:
    flask = prepare_to_run()
    stopped = stop_signal()
    with running_jobs(flask):
        log.info("running jobs")
        stopped.wait()
