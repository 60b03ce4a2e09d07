"""Lets crediting go first in a rush, when one process cannot keep up with payments and mail."""

import time
from collections.abc import Iterator

from app.core.turns import turn

BEHIND_SECONDS = 0.1  # A queue that has not been empty for so long is behind.
REST_SECONDS = 0.5

_behind: set[Iterator[None]] = set()


def urgently(steps: Iterator[None]) -> Iterator[None]:
    began = time.monotonic()
    try:
        while _take_step(steps):
            if time.monotonic() - began > BEHIND_SECONDS:
                _behind.add(steps)
            yield
    finally:
        _behind.discard(steps)


def giving_way(steps: Iterator[None]) -> Iterator[None]:
    """Slows down while urgent work is behind, but never stops."""
    for _ in steps:
        yield
        if _behind:
            time.sleep(REST_SECONDS)


@turn()
def _take_step(steps: Iterator[None]) -> bool:
    return any(True for _ in steps)
