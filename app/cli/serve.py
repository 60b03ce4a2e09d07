"""`tipjar serve`: runs the site."""

import os

import click

from app.cli.server import reachable, require_free_port, run_server
from app.cli.support import PORT
from app.core.environment import read_environment
from app.core.logs import log


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True)
@click.option("--port", type=PORT, default=8000, show_default=True)
@click.option("--workers", type=click.IntRange(1, 64), default=2, show_default=True)
@click.option("--no-jobs", is_flag=True, help="Leave the jobs to `tipjar worker`.")
def serve(host: str, port: int, workers: int, no_jobs: bool) -> None:
    require_free_port(host, port)
    if "TIPJAR_BASE_URL" not in read_environment():
        os.environ["TIPJAR_BASE_URL"] = f"http://{reachable(host)}:{port}"
    run_server(host, port, workers, not no_jobs, lambda: log.info("serving", host=host, port=port))
