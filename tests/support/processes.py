"""The real `tipjar` command in processes of its own, and things done at the same moment."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryFile

from tests.support.forks import Fork

TIPJAR = os.environ.get("TEST_TIPJAR_COMMAND") or str(Path(sys.executable).with_name("tipjar"))
PATIENCE_SECONDS = 60  # Only ends a test that would otherwise hang.

# Below the ports that the system hands out, and apart from those of the other test processes,
# so that none is taken while its server is starting or is down.
PORTS_EACH = 50
FIRST_PORT = 11_000 + os.getpid() % 431 * PORTS_EACH
_ports = cycle(range(FIRST_PORT, FIRST_PORT + PORTS_EACH))


def free_port():
    for port in islice(_ports, PORTS_EACH):
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError(f"No port is free from {FIRST_PORT} on.")


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.05)


@contextmanager
def default_signals_in_children():
    """Under nohup or in the background, these are ignored, and a program that is started inherits
    that. It does not inherit a handler, so one that does nothing takes its place."""
    stops = (signal.SIGINT, signal.SIGHUP)
    ignored = [stop for stop in stops if signal.getsignal(stop) == signal.SIG_IGN]
    for stop in ignored:
        signal.signal(stop, lambda *_: None)
    try:
        yield
    finally:
        for stop in ignored:
            signal.signal(stop, signal.SIG_IGN)


def executable(environ, arguments, stderr=None):
    """The installed command, started as a user starts it."""
    streams = {"stdout": subprocess.PIPE, "stderr": stderr, "text": True}
    return subprocess.Popen([TIPJAR, *arguments], env=os.environ | environ, **streams)


def run(environ, *arguments, start=Fork):
    with TemporaryFile("w+") as stderr, start(environ, arguments, stderr) as process:
        output, exit_code = process.stdout.read(), process.wait()
        stderr.seek(0)
        return subprocess.CompletedProcess(arguments, exit_code, output, stderr.read())


@contextmanager
def running(environ, *arguments, port=None, stderr=None, start=Fork):
    with start(environ, [*arguments, *(["--port", str(port)] if port else [])], stderr) as process:
        try:
            eventually(lambda: not port or is_listening(port) or process.poll() is not None)
            yield process
        finally:
            process.terminate()
            try:
                assert process.wait(PATIENCE_SECONDS) == 0
            finally:
                process.kill()  # Or one that ignores SIGTERM would hang the whole run.


def at_once(*actions):
    gate = threading.Barrier(len(actions))

    def act(action):
        gate.wait()
        return action()

    with ThreadPoolExecutor(len(actions)) as threads:
        return list(threads.map(act, actions))


def children_of(pid):
    """Linux only."""
    children = []
    with suppress(OSError):  # It has just ended.
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return [int(child) for child in children]
