"""One total deadline for a call to an external service, however slowly it answers.

A socket's own timeout starts again at each byte, so a trickle would never meet it. These sockets
set it, before each read and write, to what is left of the calling thread's deadline. Nothing
watches from outside, so a pooled connection obeys only the call that is using it.
"""

import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from ipaddress import ip_address
from math import inf
from typing import Any, TypeVar

CONNECT_SECONDS_MAX = 4  # For each address, so that a dead one leaves time for the next.

Answer = TypeVar("Answer")
_deadline: ContextVar[float] = ContextVar("deadline")


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """Gives all calls in the block this long together. It never extends an outer deadline."""
    previous = _deadline.set(min(time.monotonic() + seconds, _deadline.get(inf)))
    try:
        yield
    finally:
        _deadline.reset(previous)


def seconds_left() -> float:
    """Only inside `within`: no call may go without a deadline."""
    return _deadline.get() - time.monotonic()


def _timeout() -> float:
    if (seconds := seconds_left()) <= 0:
        raise TimeoutError("The deadline has passed.")
    return seconds


class _Socket(socket.socket):
    """Has the methods that `http.client` and `smtplib` use."""

    def recv_into(self, *arguments: Any, **options: Any) -> int:
        self.settimeout(_timeout())
        return super().recv_into(*arguments, **options)

    def send(self, *arguments: Any) -> int:
        self.settimeout(_timeout())
        return super().send(*arguments)

    def sendall(self, *arguments: Any) -> None:
        self.settimeout(_timeout())
        super().sendall(*arguments)


class _SecureSocket(_Socket, ssl.SSLSocket):
    def do_handshake(self, block: bool = False) -> None:
        self.settimeout(_timeout())  # Python counts it over the whole handshake.
        super().do_handshake(block)


def keeping_deadlines(context: ssl.SSLContext) -> ssl.SSLContext:
    """TLS replaces the socket that it wraps, so every context must pass through here."""
    context.sslsocket_class = _SecureSocket
    return context


def connect(addresses: Iterable[str], port: int) -> socket.socket:
    """To the first of these IP addresses that answers."""
    failure = OSError("There is no address to connect to.")
    for address in addresses:
        try:
            made = socket.create_connection((address, port), min(_timeout(), CONNECT_SECONDS_MAX))
        except OSError as error:
            failure = error
        else:
            line = _Socket(fileno=made.detach())
            line.settimeout(CONNECT_SECONDS_MAX)  # Tells Python that it is already non-blocking.
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            return line
    raise failure


def resolve(host: str) -> tuple[str, ...]:
    with suppress(ValueError):
        return (str(ip_address(host)),)
    try:
        found = in_time(lambda: socket.getaddrinfo(host, None, type=socket.SOCK_STREAM))
    except UnicodeError:
        raise socket.gaierror("That cannot be a host's name.") from None
    return tuple(str(address[0]) for *_, address in found)


def in_time(ask: Callable[[], Answer]) -> Answer:
    """For the system's resolver, which takes no timeout. A late answer is left to its thread,
    which is its own, so that one slow name keeps no other waiting."""
    answer: Future[Answer] = Future()

    def wait_for_it() -> None:
        try:
            answer.set_result(ask())
        except Exception as error:
            answer.set_exception(error)

    seconds = _timeout()
    threading.Thread(target=wait_for_it, daemon=True).start()
    return answer.result(seconds)
