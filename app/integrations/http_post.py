"""One POST to a checked address, over within a fixed time whatever the receiver does.

It is made with `http.client`, which knows no proxy and no redirect, and takes our own socket.
"""

import socket
import ssl
from collections.abc import Mapping
from contextlib import closing
from functools import cache
from http.client import HTTPConnection, HTTPException

from app.core.deadlines import connect, keeping_deadlines, within
from app.core.errors import UserError
from app.core.settings import Settings
from app.integrations.url_guard import PORTS, Target, TooSlow, find_target

CALL_SECONDS_MAX = 10.0


def post(settings: Settings, url: str, headers: Mapping[str, str], body: bytes) -> int:
    """Returns the status. The reply's body is never read."""
    try:
        with within(CALL_SECONDS_MAX):
            target = find_target(settings, url)
            with connect(target.addresses, target.port) as line:
                return _exchange(line, target, headers, body)
    except TimeoutError:
        raise TooSlow from None
    except ssl.SSLError:
        raise UserError("The secure connection failed. Check the server's certificate.") from None
    except (OSError, HTTPException):
        raise UserError("The server did not answer.") from None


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
    return keeping_deadlines(ssl.create_default_context())
