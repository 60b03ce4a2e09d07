"""Real `tipjar` processes, started again whenever they die, as a service manager would."""

import os
import signal
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

from tests.support.processes import TIPJAR, children_of, free_port, is_listening

INHERITED = ("PATH", "PYTHON", "HOME", "LANG", "LC_", "LD_", "PG")  # No setting of Tipjar's.
CRASH_LOOP_SECONDS = 6.5  # Granian gives up on a web worker that dies again within 5.5 seconds.
ORPHAN_PATIENCE_SECONDS = 45


class Service:
    """One command, in a process group of its own."""

    def __init__(self, recorder, environ, folder, *arguments, port=None):
        self.recorder, self.folder, self.port = recorder, folder, port
        self.command = [TIPJAR, *arguments, *(["--port", str(port)] if port else [])]
        inherited = {name: os.environ[name] for name in os.environ if name.startswith(INHERITED)}
        self.environ = inherited | environ | {"PYTHONDONTWRITEBYTECODE": "1"}
        self.killed_at, self.alive, self.retired = float("-inf"), False, False
        self._changing = threading.Lock()
        self._start()
        self._keeper = threading.Thread(target=self._keep_running, daemon=True)
        self._keeper.start()

    def is_serving(self):
        return self.alive and bool(self.port) and is_listening(self.port)

    def can_lose_a_web_worker(self):
        return time.monotonic() - self.killed_at > CRASH_LOOP_SECONDS

    def holds(self, socket_name):
        """Whether its main process or its web worker has this socket open."""
        for pid in (self.process.pid, *children_of(self.process.pid)):
            with suppress(OSError):  # It has just ended.
                for descriptor in Path(f"/proc/{pid}/fd").iterdir():
                    with suppress(OSError):
                        if descriptor.readlink().name == socket_name:
                            return True
        return False

    def kill_web_worker(self):
        (worker,) = (
            pid
            for pid in children_of(self.process.pid)
            if b"resource_tracker" not in Path(f"/proc/{pid}/cmdline").read_bytes()
        )
        self.killed_at = time.monotonic()
        os.kill(worker, signal.SIGKILL)

    def kill_main_process(self):
        self.killed_at, self.alive = time.monotonic(), False
        self.process.kill()

    def kill_group(self):
        self.killed_at, self.alive = time.monotonic(), False
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)

    def retire(self):
        with self._changing:
            self.retired = True
            self.kill_group()
        self._keeper.join()

    def _start(self):
        # Logs go through a pipe, which a limit on the size of files leaves alone.
        self.process = subprocess.Popen(
            self.command,
            env=self.environ,
            cwd=self.folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        )
        self.alive = True

    def _keep_running(self):
        while True:
            reader = threading.Thread(target=self._read_log, args=[self.process], daemon=True)
            reader.start()
            code = self.process.wait()
            if self.alive and not self.recorder.near_an_outage(time.monotonic()):
                self.recorder.find(f"`{self.command[1]}` ended by itself, with code {code}")
            self.alive = False
            reader.join(ORPHAN_PATIENCE_SECONDS)  # The pipe closes when the last child has gone.
            if reader.is_alive():
                self.recorder.find("a web worker outlived its server")
                self.kill_group()
                reader.join()
            with self._changing:
                if self.retired:
                    return
                self._start()

    def _read_log(self, process):
        with process.stdout:
            for line in process.stdout:
                self.recorder.log.append((time.monotonic(), line.rstrip()))


class Fleet:
    """Two servers and two job workers. One of the servers runs jobs too."""

    def __init__(self, recorder, environ, folder):
        def start(*arguments, port=None):
            return Service(recorder, environ, folder, *arguments, port=port)

        self.servers = [
            start("serve", "--workers", "1", *options, port=free_port())
            for options in ([], ["--no-jobs"])
        ]
        self.workers = [start("worker"), start("worker")]
        self.services = [*self.servers, *self.workers]

    def calling_from(self, port):
        """The service at the other end of a loopback connection, if it is one."""
        rows = (line.split() for line in Path("/proc/net/tcp").read_text().splitlines())
        sockets = [f"socket:[{row[9]}]" for row in rows if row[1] == f"0100007F:{port:04X}"]
        return next((s for s in self.services if any(map(s.holds, sockets))), None)

    def close(self):
        for service in self.services:
            service.retire()
