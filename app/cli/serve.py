import multiprocessing
import os
import signal
import socket
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress

import click
from flask import Flask
from granian import Granian
from granian.constants import Interfaces
from granian.log import LogLevels

from app import wiring
from app.cli.support import PORT
from app.core.environment import read_environment
from app.core.errors import SetupError
from app.core.logs import log
from app.jobs.scheduler import running_jobs
from app.operations.log_output import note_log_output

THREADS = 96  # A call to a gateway blocks its thread. They are started only as they are needed.
SHUTDOWN_SPARE_SECONDS = 15  # For a request in hand, beyond one call to a gateway.
LOG_TO_STDERR = {
    "handlers": {name: {"class": "logging.StreamHandler"} for name in ("console", "access")}
}


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True)
@click.option("--port", type=PORT, default=8000, show_default=True)
@click.option("--workers", type=click.IntRange(1, 64), default=2, show_default=True)
@click.option("--no-jobs", is_flag=True, help="Leave the jobs to `tipjar worker`.")
def serve(host: str, port: int, workers: int, no_jobs: bool) -> None:
    require_free_port(host, port)
    if "TIPJAR_BASE_URL" not in read_environment():
        os.environ["TIPJAR_BASE_URL"] = f"http://{_reachable(host)}:{port}"
    run_server(host, port, workers, not no_jobs, lambda: log.info("serving", host=host, port=port))


def run_server(
    host: str, port: int, workers: int, with_jobs: bool, on_ready: Callable[[], object]
) -> None:
    """Serves until it is told to stop. The jobs run here, beside the web workers' supervisor."""
    flask = prepare_to_run()
    # A forked worker would inherit locks that the jobs' threads hold.
    multiprocessing.set_start_method("spawn", force=True)
    server = Granian(
        "app.cli.serve:start_web_worker",
        factory=True,
        interface=Interfaces.WSGI,
        address=str(socket.getaddrinfo(host, port)[0][4][0]),
        port=port,
        workers=workers,
        blocking_threads=THREADS,
        websockets=False,
        respawn_failed_workers=True,
        workers_kill_timeout=_shutdown_seconds(flask),
        log_level=LogLevels.error,
        log_dictconfig=LOG_TO_STDERR,
    )
    threading.Thread(target=_when_listening, args=(host, port, on_ready), daemon=True).start()
    with running_jobs(flask) if with_jobs else nullcontext():
        server.serve()


def start_web_worker() -> Flask:
    from app.web import create_app  # The supervisor and `tipjar worker` need no routes.

    flask = create_app()
    threading.Thread(target=_end_with_server, args=[_shutdown_seconds(flask)], daemon=True).start()
    return flask


def _end_with_server(shutdown_seconds: int) -> None:
    """Left by a killed server, a worker would keep the port from the next, and run no jobs."""
    if server := multiprocessing.parent_process():
        server.join()
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(shutdown_seconds)
        os._exit(1)


def _shutdown_seconds(flask: Flask) -> int:
    with flask.app_context():
        return int(wiring.context().settings.gateway_timeout) + SHUTDOWN_SPARE_SECONDS


def prepare_to_run() -> Flask:
    flask = wiring.build_app()
    with flask.app_context():
        wiring.require_usable_database()
        note_log_output(wiring.session())
        wiring.session().commit()
    return flask


def require_free_port(host: str, port: int) -> None:
    """Granian would share a port with another server of its kind, and say nothing."""
    try:
        family, *_, address = socket.getaddrinfo(host, port)[0]
        socket.create_server(address, family=family).close()
    except (OSError, UnicodeError) as error:
        raise SetupError(f"Cannot listen on {host} port {port}: {error}") from None


def _when_listening(host: str, port: int, then: Callable[[], object]) -> None:
    while True:
        with suppress(OSError), socket.create_connection((_reachable(host).strip("[]"), port)):
            break
        time.sleep(0.05)
    then()


def _reachable(host: str) -> str:
    if host in ("0.0.0.0", "::"):
        return "127.0.0.1"
    return f"[{host}]" if ":" in host else host
