"""Takes a test's own database away and brings it back."""

import resource
import socket
import sqlite3
import threading
from contextlib import closing, contextmanager, suppress

import psycopg
from sqlalchemy import make_url

from tests.support.processes import children_of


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


def drop_connections(database_url):
    """PostgreSQL ends every session on this one database, whatever it was doing."""
    with psycopg.connect(database_url) as connection:
        connection.execute(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
            " WHERE datname = current_database() AND pid <> pg_backend_pid()"
            " AND backend_type = 'client backend'"
        )


@contextmanager
def no_space(processes, beyond_bytes=0):
    """These processes and their children cannot write further into any file. No disk is filled.

    Fork them or set PYTHONDONTWRITEBYTECODE, or Python may leave half a cache file behind.
    """
    usual, hard = resource.getrlimit(resource.RLIMIT_FSIZE)

    def limit(pid, size):
        with suppress(ProcessLookupError):
            resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, hard))
        for child in children_of(pid):
            limit(child, size)

    def limit_all(size):
        for process in processes:
            if process.poll() is None:
                limit(process.pid, size)

    try:
        limit_all(beyond_bytes)
        yield
    finally:
        limit_all(usual)
