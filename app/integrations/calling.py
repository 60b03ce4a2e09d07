"""One POST to a checked address, over within a fixed time whatever the receiver does.

It is made with `http.client`, which knows no proxy and no redirect, and takes our own socket.
"""

import socket
import ssl
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from functools import cache
from http.client import HTTPConnection, HTTPException

from app.core.errors import Refusal
from app.core.marking import translatable
from app.integrations.addresses import PORTS, Target

CALL_SECONDS_MAX = 10.0
CONNECT_SECONDS_MAX = 4


class TooSlow(Refusal):
    """The receiver kept a sender waiting in vain."""


def post(target: Target, headers: Mapping[str, str], body: bytes) -> int:
    """Returns the status. The reply's body is never read."""
    deadline = time.monotonic() + CALL_SECONDS_MAX
    try:
        with _connect(target, deadline) as line, _cut_at(deadline, line):
            return _exchange(line, target, headers, body)
    except TimeoutError:
        raise TooSlow(translatable("The server took too long to answer.")) from None
    except ssl.SSLError:
        raise Refusal("The secure connection failed. Check the server's certificate.") from None
    except (OSError, HTTPException):
        raise Refusal("The server did not answer.") from None


def _connect(target: Target, deadline: float) -> socket.socket:
    failure: OSError = TimeoutError()
    for address in target.addresses:
        if (seconds := min(deadline - time.monotonic(), CONNECT_SECONDS_MAX)) > 0:
            try:
                return socket.create_connection((address, target.port), seconds)
            except OSError as error:
                failure = error
    raise failure


@contextmanager
def _cut_at(deadline: float, line: socket.socket) -> Iterator[None]:
    """A socket's own timeout starts again at each byte, so a trickle would never meet it."""
    line.settimeout(CALL_SECONDS_MAX)
    with line.dup() as handle:  # TLS takes the first one over.

        def cut() -> None:
            with suppress(OSError):
                handle.shutdown(socket.SHUT_RDWR)

        timer = threading.Timer(deadline - time.monotonic(), cut)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
            if time.monotonic() >= deadline:
                raise TimeoutError


def _exchange(line: socket.socket, target: Target, headers: Mapping[str, str], body: bytes) -> int:
    with closing(HTTPConnection(target.host, target.port)) as connection:
        connection.auto_open = False  # It would look the name up again.
        connection.default_port = PORTS["https" if target.secure else "http"]
        connection.sock = (
            tls_context().wrap_socket(line, server_hostname=target.host) if target.secure else line
        )
        connection.request("POST", target.path, body, headers)
        with connection.getresponse() as reply:
            return reply.status


@cache
def tls_context() -> ssl.SSLContext:
    return ssl.create_default_context()
