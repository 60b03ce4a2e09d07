"""Stopping on a signal.

The system may give one to any thread, but Python handles it only when the main thread next runs.
So that thread must never sleep for long. A handler can interrupt another, so it must take no lock.
"""

import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, SimpleQueue
from threading import current_thread, main_thread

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

    def is_set(self) -> bool:
        return self._is_set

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


@contextmanager
def interruption() -> Iterator[Flag]:
    """A first Ctrl+C only sets the flag, so that the step in hand can end. A second is as usual."""
    interrupted, usual = Flag(), signal.getsignal(signal.SIGINT)

    def note(*_signal: object) -> None:
        signal.signal(signal.SIGINT, usual)
        interrupted.set()

    with ExitStack() as restoring:
        if current_thread() is main_thread():  # No other may handle signals.
            signal.signal(signal.SIGINT, note)
            restoring.callback(signal.signal, signal.SIGINT, usual)
        yield interrupted


@contextmanager
def abortable() -> Iterator[Callable[[], None]]:
    """Makes SIGTERM and SIGHUP act like Ctrl+C, so that the block can undo its work.

    Once the function that it gives has been called, none of the three stops the block.
    """
    stops = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    usual = {stop: signal.getsignal(stop) for stop in stops if current_thread() is main_thread()}

    def ignore() -> None:
        for stop in usual:
            signal.signal(stop, signal.SIG_IGN)

    def abort(*_signal: object) -> None:
        ignore()  # A second one must not cut the undoing short.
        raise KeyboardInterrupt

    with ExitStack() as restoring:
        for stop, handler in usual.items():
            if handler != signal.SIG_IGN:  # As under nohup.
                signal.signal(stop, abort)
            restoring.callback(signal.signal, stop, handler)
        yield ignore
