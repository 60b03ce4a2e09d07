"""Starts processes on loopback, ends them, and reads their memory."""

import os
import socket
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import Popen

import click

PATIENCE_SECONDS = 900


@dataclass(frozen=True)
class Server:
    port: int
    pid: int

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def worker_mib(self) -> float:
        """The highest resident size that any worker has had."""
        workers = Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()
        return max(peak_mib(int(pid)) for pid in workers)


def peak_mib(pid: int) -> float:
    """0 once the process has ended."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def program(name: str) -> str:
    return str(Path(sys.executable).with_name(name))


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def wait_until(condition: Callable[[], object], every_seconds: float = 0.01) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise click.ClickException(f"Nothing came of waiting {PATIENCE_SECONDS} s.")
        time.sleep(every_seconds)


@contextmanager
def running(
    command: Sequence[str], environ: Mapping[str, str], log: Path
) -> Iterator[Popen[bytes]]:
    """In the log's folder and with these settings alone, so that no real key can reach it."""
    own = {"PATH": os.environ["PATH"], "PYTHONPATH": str(Path(__file__).parents[1]), **environ}
    with (
        log.open("ab") as errors,
        log.with_suffix(".out").open("wb") as output,
        Popen(command, env=own, cwd=log.parent, stdout=output, stderr=errors) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()


@contextmanager
def serving(command: Sequence[str], environ: Mapping[str, str], log: Path) -> Iterator[Server]:
    """`{port}` in the command becomes a free port."""
    port = free_port()
    with running([part.format(port=port) for part in command], environ, log) as process:
        wait_until(lambda: _is_listening(port) or process.poll() is not None)
        if process.returncode is not None:
            raise click.ClickException(f"{command[0]} did not start:\n{log.read_text()[-2000:]}")
        yield Server(port, process.pid)


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
