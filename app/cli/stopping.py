"""Stopping on a signal.

The system may give one to any thread, but Python handles it only when the main thread next runs.
So that thread must never sleep for long. A handler can interrupt another, so it must take no lock.
"""

import signal
from contextlib import suppress
from queue import Empty, SimpleQueue

WAKE_SECONDS = 0.1


class Flag:
    """A `threading.Event` that a signal handler can set."""

    def __init__(self) -> None:
        self._is_set = False
        self._wakes: SimpleQueue[None] = SimpleQueue()  # Its `put` is reentrant.

    def set(self) -> None:
        self._is_set = True
        self._wakes.put(None)

    def clear(self) -> None:
        self._is_set = False

    def wait(self) -> None:
        while not self._is_set:
            with suppress(Empty):
                self._wakes.get(timeout=WAKE_SECONDS)


def stop_signal() -> Flag:
    """Ask for it before starting any work, which an earlier signal would cut short."""
    stopped = Flag()
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: stopped.set())
    return stopped
