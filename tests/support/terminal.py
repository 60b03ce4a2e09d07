"""The real `tipjar` command on a pseudo-terminal, where a test types as a person would."""

import os
import select
import subprocess
import termios
from contextlib import contextmanager, suppress

from tests.support.processes import PATIENCE_SECONDS, TIPJAR

CTRL_C, CTRL_D = b"\x03", b"\x04"


class Terminal:
    def __init__(self, process, line):
        self.process, self.line = process, line
        self._shown, self._read_to = b"", 0

    @property
    def screen(self):
        return self._shown.decode(errors="replace").replace("\r\n", "\n")

    @property
    def echoes(self):
        return bool(termios.tcgetattr(self.line)[3] & termios.ECHO)

    def shows(self, words):
        """Waits for them, after what was last waited for."""
        while (found := self._shown.find(words.encode(), self._read_to)) < 0:
            assert self._read(), f"It ended without {words!r}:\n{self.screen}"
        self._read_to = found + len(words.encode())
        return self

    def answer(self, question, typed=""):
        self.shows(question).shows(": ")
        return self.press((typed if isinstance(typed, bytes) else typed.encode()) + b"\n")

    def choose(self, question, typed=""):
        return self.shows(question).answer("Your choice", typed)

    def press(self, keys):
        os.write(self.line, keys)
        return self

    def exit_code(self):
        while self._read():
            pass
        return self.process.wait(PATIENCE_SECONDS)

    def _read(self):
        assert select.select([self.line], [], [], PATIENCE_SECONDS)[0], f"Stuck:\n{self.screen}"
        more = b""
        with suppress(OSError):  # How Linux says that the other end has closed.
            more = os.read(self.line, 4096)
        self._shown += more
        return more


@contextmanager
def terminal(environ, *arguments):
    ours, its = os.openpty()
    with subprocess.Popen(
        [TIPJAR, *arguments], env=os.environ | environ, preexec_fn=lambda: os.login_tty(its)
    ) as process:
        os.close(its)
        try:
            yield Terminal(process, ours)
        finally:
            process.kill()
            os.close(ours)
