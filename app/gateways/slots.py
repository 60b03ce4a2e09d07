"""Shares out the web requests that may wait on gateways, so that pages always find a thread.

A gateway may take a slot only while it holds fewer than are free. So one that hangs takes half of
them, the next half of the rest, and some are left for a gateway that is well.
"""

import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from app.gateways.errors import NoFreeSlot

SLOTS = 64  # Of a web worker's 96 threads.

_in_web_request = ContextVar("in_web_request", default=False)
_held: Counter[str] = Counter()
_counting = threading.Lock()


@contextmanager
def web_request() -> Iterator[None]:
    previous = _in_web_request.set(True)
    try:
        yield
    finally:
        _in_web_request.reset(previous)


@contextmanager
def slot(title: str) -> Iterator[None]:
    """Around a wait for this gateway. It refuses at once, as waiting for a slot would hold a
    thread too. Jobs and commands need none: they have their own threads."""
    if not _in_web_request.get():
        yield
        return
    with _counting:
        if _held[title] >= SLOTS - _held.total():
            raise NoFreeSlot(f"Too many calls to {title} are already waiting.")
        _held[title] += 1
    try:
        yield
    finally:
        with _counting:
            _held[title] -= 1
