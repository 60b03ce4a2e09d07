import click

from app import wiring
from app.cli.support import wait_until_stopped
from app.core.logs import log
from app.jobs.scheduler import running_jobs


@click.command()
def worker() -> None:
    flask = wiring.build_app()
    with flask.app_context():
        wiring.require_usable_database()
    with running_jobs(flask):
        log.info("running jobs")
        wait_until_stopped()
