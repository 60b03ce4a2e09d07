"""Connects to PostgreSQL, directly or through a pooler.

A pooler may give each transaction another server process. So nothing may outlast a transaction:
no SET, no LISTEN, no lock of the session and no cursor WITH HOLD.
"""

from typing import TYPE_CHECKING

from sqlalchemy import Engine, event

if TYPE_CHECKING:
    from psycopg import Connection

# A server that has vanished sends no goodbye, and the system would wait many minutes for one.
TIMEOUTS = {
    "connect_timeout": 5,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "tcp_user_timeout": 30_000,
}


def prepare(engine: Engine) -> None:
    event.listen(engine, "connect", _configure, insert=True)  # Before SQLAlchemy's own queries.


def _configure(connection: "Connection", _record: object) -> None:
    """A prepared statement lives in one server process, so only a direct connection has them.

    A pooler greets its client with a made-up process id, since it has not chosen a process yet.
    """
    answering = connection.execute("SELECT pg_backend_pid()").fetchone()
    connection.rollback()
    if answering != (connection.info.backend_pid,):
        connection.prepare_threshold = None
