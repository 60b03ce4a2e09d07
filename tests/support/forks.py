"""The `tipjar` command in a process of its own, forked from one that has only imported its code.

That saves the second or two that the executable takes to start.
"""

import multiprocessing
import os
import subprocess
import sys
from multiprocessing.connection import Connection

from app.cli import main

_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(["tests.support.fork_origin", __name__])


class Fork:
    """As much of `subprocess.Popen` as the tests use. Start them from one thread only."""

    def __init__(self, environ, arguments, stderr=None):
        self.args = arguments
        reading, writing = os.pipe()
        self.stdout = os.fdopen(reading)
        errors = os.dup(stderr.fileno() if stderr else 2)
        # As connections, which is how descriptors reach the other process.
        with Connection(writing) as stdout, Connection(errors) as stderr:
            task = (dict(os.environ | environ), arguments, stdout, stderr)
            self._process = process = _forks.Process(target=_be_tipjar, args=task)
            process.start()
        self.pid, self.terminate, self.kill = process.pid, process.terminate, process.kill

    def __enter__(self):
        return self

    def __exit__(self, *_error):
        self.stdout.close()
        self.wait()

    def poll(self):
        return self._process.exitcode

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()


def _be_tipjar(environ, arguments, *outputs):
    os.environ.clear()
    os.environ.update(environ)
    sys.dont_write_bytecode = True  # A test may leave it no room, and half a file would stay.
    for descriptor, output in enumerate(outputs, start=1):
        os.dup2(output.fileno(), descriptor)
        output.close()
    main(arguments, prog_name="tipjar")
