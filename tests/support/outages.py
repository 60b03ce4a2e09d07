"""Takes a test's own database away and brings it back."""

import socket
import sqlite3
import threading
from contextlib import closing, contextmanager, suppress

from sqlalchemy import make_url


class Relay:
    """Stands on loopback between Tipjar and PostgreSQL, which other tests are using too."""

    def __init__(self, database_url):
        self.target, self.cut, self.open = make_url(database_url), False, []
        self.listener = socket.create_server(("127.0.0.1", 0))
        through = self.target.set(host="127.0.0.1", port=self.listener.getsockname()[1])
        self.url = through.render_as_string(hide_password=False)
        threading.Thread(target=self._accept, daemon=True).start()

    @contextmanager
    def away(self):
        self.cut = True
        _hang_up(*self.open)
        try:
            yield
        finally:
            self.cut = False

    def close(self):
        _hang_up(self.listener, *self.open)
        for end in (self.listener, *self.open):
            end.close()

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self.listener.accept()
                far = socket.create_connection((self.target.host, self.target.port or 5432))
                self.open += [near, far]
                if self.cut:
                    _hang_up(near, far)
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=_carry, args=ends, daemon=True).start()


def _carry(source, sink):
    with suppress(OSError):
        while data := source.recv(65536):
            sink.sendall(data)
    _hang_up(source, sink)


def _hang_up(*ends):
    for end in ends:
        with suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)


class Locker:
    """SQLite is away while another program holds its write lock. It can still be read."""

    def __init__(self, database_url):
        self.url = database_url

    @contextmanager
    def away(self):
        with closing(sqlite3.connect(make_url(self.url).database, 30)) as other:
            other.execute("BEGIN IMMEDIATE")
            yield

    def close(self):
        pass
