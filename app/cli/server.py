"""The web workers, and the supervisor that starts them and runs the jobs."""

import asyncio
import atexit
import multiprocessing
import os
import resource
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from flask import Flask
from granian import Granian
from granian.constants import HTTPModes, Interfaces, Loops
from granian.http import HTTP1Settings
from granian.log import LogLevels

from app import wiring
from app.cli.memory import spare_memory
from app.cli.stopping import WAKE_SECONDS, Flag
from app.cli.support import prepare_to_run
from app.core.errors import SetupError
from app.web import create_app
from app.web.slow_clients import Buffering

THREADS = 96  # A call to a gateway blocks its thread. They are started only as they are needed.
CONNECTIONS_MAX = 2048  # For each worker. More wait in the system's queue.
SPARE_FILES = 256  # For the database, gateways and the like.
HEADERS_BYTES_MAX = 64 * 1024
HEADERS_SECONDS_MAX = 30  # Also how long an idle connection is kept: see deploy/Caddyfile.
SLOW_CLIENTS_GRACE_SECONDS = 3  # When stopping. The site is down for as long as they are awaited.
SHUTDOWN_SPARE_SECONDS = 15  # For a request in hand, beyond one call to a gateway.
LOG_TO_STDERR = {
    "handlers": {name: {"class": "logging.StreamHandler"} for name in ("console", "access")}
}


class Supervisor(Granian):  # type: ignore[misc, valid-type]
    """Granian's `on_startup` hook runs before the workers are forked, too early to start threads.

    This reaches past its documented interface, so pyproject.toml holds it to one minor version.
    """

    after_startup: Callable[[], None]

    def startup(self, *arguments: Any) -> None:
        """Forked workers start at once and share memory, but would inherit other threads' locks."""
        may_fork = sys.platform == "linux" and threading.active_count() == 1
        multiprocessing.set_start_method("fork" if may_fork else "spawn", force=True)
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])  # See `_obey_sigterm`.
        super().startup(*arguments)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
        multiprocessing.set_start_method("spawn", force=True)  # For any that has to be replaced.
        self.after_startup()


def run_server(
    host: str, port: int, workers: int, with_jobs: bool, on_ready: Callable[[], object]
) -> None:
    """Serves until it is told to stop."""
    flask = prepare_to_run()
    server = Supervisor(
        "app.cli.server:start_web_worker",
        factory=True,
        interface=Interfaces.ASGINL,
        loop=Loops.asyncio,
        http=HTTPModes.http1,  # With HTTP/2, one connection could hold hundreds of bodies.
        http1_settings=HTTP1Settings(
            header_read_timeout=HEADERS_SECONDS_MAX * 1000, max_buffer_size=HEADERS_BYTES_MAX
        ),
        address=str(socket.getaddrinfo(host, port)[0][4][0]),
        port=port,
        workers=workers,
        backpressure=_make_room_for_connections(),
        websockets=False,
        respawn_failed_workers=True,
        workers_kill_timeout=_shutdown_seconds(flask),
        log_level=LogLevels.error,
        log_dictconfig=LOG_TO_STDERR,
    )

    def after_startup() -> None:
        threading.Thread(target=_when_listening, args=(host, port, on_ready), daemon=True).start()
        if with_jobs:
            from app.jobs.scheduler import running_jobs  # Only now: the workers need none of it.

            until_stopped.enter_context(running_jobs(flask, lambda: server.interrupt_signal))

    server.after_startup = after_startup
    server.main_loop_interrupt = Flag()  # Its own `Event` can miss a signal: see `stopping`.
    with ExitStack() as until_stopped:
        server.serve()


def _make_room_for_connections() -> int:
    """How many a worker can have. Each may need a temporary file, and systemd starts a service
    with leave to open only 1,024 files."""
    allowed, ceiling = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2 * CONNECTIONS_MAX + SPARE_FILES
    files = wanted if ceiling == resource.RLIM_INFINITY else min(wanted, ceiling)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(allowed, files), ceiling))
    return max(files - SPARE_FILES, files // 2) // 2


def start_web_worker() -> Buffering:
    _obey_sigterm()
    flask = create_app()
    spare_memory()
    # Granian's threads panic if Python is taken apart under them, as it would be in a spawned
    # worker. By then the requests in hand have finished.
    atexit.register(os._exit, 0)
    threading.Thread(target=_end_with_server, args=[_shutdown_seconds(flask)], daemon=True).start()
    front = Buffering(flask, THREADS)
    asyncio.get_event_loop().call_soon(_stop_without_slow_clients, front)
    return front


def _stop_without_slow_clients(front: Buffering) -> None:
    """Granian would wait for them all. It still hears of the signal, through the loop."""
    loop = asyncio.get_running_loop()

    async def leave() -> None:
        await front.idle_for(SLOW_CLIENTS_GRACE_SECONDS)
        os._exit(0)

    signal.signal(signal.SIGTERM, lambda *_: asyncio.run_coroutine_threadsafe(leave(), loop))


def _obey_sigterm() -> None:
    """A forked worker has the supervisor's handler, which would swallow the signal, until Granian
    gives it its own. So it is born with the signal held back, and dies of it while it starts."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])


def _end_with_server(shutdown_seconds: int) -> None:
    """Left by a killed server, a worker would keep the port from the next, and run no jobs."""
    if server := multiprocessing.parent_process():
        while os.getppid() == server.pid:
            time.sleep(WAKE_SECONDS)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(shutdown_seconds)
        os._exit(1)


def _shutdown_seconds(flask: Flask) -> int:
    with flask.app_context():
        return int(wiring.context().settings.gateway_timeout) + SHUTDOWN_SPARE_SECONDS


def require_free_port(host: str, port: int) -> None:
    """Granian would share a port with another server of its kind, and say nothing."""
    try:
        family, *_, address = socket.getaddrinfo(host, port)[0]
        socket.create_server(address, family=family).close()
    except (OSError, UnicodeError) as error:
        raise SetupError(f"Cannot listen on {host} port {port}: {error}") from None


def _when_listening(host: str, port: int, then: Callable[[], object]) -> None:
    while True:
        with suppress(OSError), socket.create_connection((reachable(host).strip("[]"), port)):
            break
        time.sleep(0.05)
    then()


def reachable(host: str) -> str:
    if host in ("0.0.0.0", "::"):
        return "127.0.0.1"
    return f"[{host}]" if ":" in host else host
