"""A pool of connections to one host, which keep to the caller's deadline."""

import socket
from urllib.parse import SplitResult

import certifi
from urllib3 import HTTPConnectionPool, HTTPSConnectionPool
from urllib3.connection import HTTPConnection, HTTPSConnection
from urllib3.util import create_urllib3_context

from app.core import deadlines

KEPT_CONNECTIONS_MAX = 64


class NotConnected(Exception):
    """The name, the connection or the handshake failed, so no byte of the request has left."""


class _Connection(HTTPConnection):
    def _new_conn(self) -> socket.socket:
        return deadlines.connect(deadlines.resolve(self.host), self.port)

    def connect(self) -> None:
        try:
            super().connect()
        except OSError as error:
            raise NotConnected(type(error).__name__) from None


class _SecureConnection(_Connection, HTTPSConnection):
    def connect(self) -> None:
        self.ssl_context = deadlines.keeping_deadlines(create_urllib3_context())
        super().connect()


class _Pool(HTTPConnectionPool):
    ConnectionCls = _Connection


class _SecurePool(HTTPSConnectionPool):
    ConnectionCls = _SecureConnection


def pool_for(url: SplitResult) -> HTTPConnectionPool:
    host, kept = url.hostname or "", KEPT_CONNECTIONS_MAX
    if url.scheme == "https":
        return _SecurePool(host, url.port or 443, maxsize=kept, ca_certs=certifi.where())
    return _Pool(host, url.port or 80, maxsize=kept)
