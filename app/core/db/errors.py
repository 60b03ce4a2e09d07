"""Tells a database that is away, and will come back, from a mistake of ours."""

import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sqlalchemy import exc
from sqlalchemy.orm import Session

# PostgreSQL's classes of SQLSTATE: connection lost, out of resources, stopped by its operator.
POSTGRES_AWAY = ("08", "53", "57")
SQLITE_AWAY = ("SQLITE_BUSY", "SQLITE_CANTOPEN", "SQLITE_FULL", "SQLITE_IOERR")
RETRY_SECONDS = 1


def is_outage(error: BaseException) -> bool:
    cause = getattr(error, "orig", error)
    if isinstance(cause, sqlite3.Error):  # Unwrapped, if it was our own BEGIN that waited in vain.
        return getattr(cause, "sqlite_errorname", "").startswith(SQLITE_AWAY)
    if isinstance(error, exc.OperationalError):
        state: str | None = getattr(cause, "sqlstate", None)
        return not state or state.startswith(POSTGRES_AWAY)
    no_free_connection = isinstance(error, exc.TimeoutError)
    return no_free_connection or getattr(error, "connection_invalidated", False)


@contextmanager
def unless_away(session: Session) -> Iterator[None]:
    """For work that can be left undone during an outage."""
    try:
        yield
    except Exception as error:
        if not is_outage(error):
            raise
        session.invalidate()


def close_session(session: Session) -> None:
    """Closes the session. If its connection is lost, the database has rolled back already."""
    with unless_away(session):
        session.close()


def write_when_back(session: Session, write: Callable[[Session], object]) -> None:
    """From a thread and a session of its own, so that this process can still stop. `write`
    commits."""
    own = Session(session.get_bind())

    def keep_trying() -> None:
        while True:
            try:
                write(own)
                return
            except Exception as error:
                if not is_outage(error):
                    raise
            finally:
                close_session(own)
            time.sleep(RETRY_SECONDS)

    threading.Thread(target=keep_trying, daemon=True).start()


def cause_of(error: BaseException) -> str:
    """The driver's first line. Later ones may quote a row."""
    return str(getattr(error, "orig", error)).partition("\n")[0]
