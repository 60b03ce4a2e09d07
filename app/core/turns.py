"""Has a process's threads work one after another, for speed alone: nothing depends on it.

Python runs one thread at a time anyway. Left to compete, they swap at every SQL statement, each
holds a connection, and the one with the database's lock waits behind all the others.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

TURN_SECONDS_MAX = 0.025  # Then the next begins regardless, so slow work holds nobody up for long.


class _Turns:
    def __init__(self) -> None:
        self.queue, self.own, self.latest = threading.Lock(), threading.local(), threading.Lock()

    def begin(self) -> None:
        with self.queue:
            self.latest.acquire(timeout=TURN_SECONDS_MAX)
            self.latest = self.own.turn = threading.Lock()
            self.latest.acquire()

    def end(self) -> bool:
        """Whether this thread had a turn."""
        if turn := vars(self.own).pop("turn", None):
            turn.release()
        return bool(turn)


_turns = _Turns()


@contextmanager
def turn() -> Iterator[None]:
    _turns.begin()
    try:
        yield
    finally:
        _turns.end()


@contextmanager
def stepping_aside() -> Iterator[None]:
    """Around a wait for another server."""
    had_turn = _turns.end()
    try:
        yield
    finally:
        if had_turn:
            _turns.begin()
