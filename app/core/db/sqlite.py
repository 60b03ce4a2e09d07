"""Makes SQLite lock like PostgreSQL, so that services are written once.

Plain reads run outside a transaction and see the latest commit, as under READ COMMITTED. The first
write or `for_update` query takes the database's write lock and keeps it until the commit.
"""

import sqlite3
import threading
import time
from typing import Any

from sqlalchemy import Engine, event

BUSY_TIMEOUT_MS = 30_000
PRAGMAS = (
    "journal_mode = WAL",
    "synchronous = FULL",
    "foreign_keys = ON",
    "cache_size = -256",  # KiB for each connection. The system caches the file for them all.
    "secure_delete = ON",  # What is erased must not linger in the file's free space.
)

_waiting = threading.Lock()


def has_wal_reset_bug() -> bool:
    """It is in every release with WAL before 3.51.3, but for two backports: sqlite.org/wal.html."""
    release = sqlite3.sqlite_version_info
    fixed_in = {(3, 44): (3, 44, 6), (3, 50): (3, 50, 7)}.get(release[:2], (3, 51, 3))
    return release < fixed_in


def prepare(engine: Engine) -> None:
    event.listen(engine, "connect", _configure)
    event.listen(engine, "before_cursor_execute", _lock_before_writing)


def _configure(connection: sqlite3.Connection, _record: object) -> None:
    connection.isolation_level = None
    for pragma in (f"busy_timeout = {BUSY_TIMEOUT_MS}", *PRAGMAS):
        connection.execute(f"PRAGMA {pragma}")
    # The built-in one knows only ASCII, so a search for "JOÃO" would miss "João".
    connection.create_function("lower", 1, lambda text: text and text.lower(), deterministic=True)


def _lock_before_writing(
    _connection: object,
    cursor: sqlite3.Cursor,
    sql: str,
    _parameters: object,
    context: Any,
    _many: bool,
) -> None:
    if cursor.connection.in_transaction:
        return
    locks_rows = context.execution_options.get("takes_write_lock")
    if locks_rows or not sql.lstrip().startswith(("SELECT", "WITH", "PRAGMA", "BEGIN")):
        _take_write_lock(cursor)


def _take_write_lock(cursor: sqlite3.Cursor) -> None:
    """SQLite's own waiting backs off to 100 ms, so under load the lock would lie idle and the
    longest waiter come last. Instead, a process's writers queue, and the first one asks often,
    though less so the longer it has waited."""
    began = time.monotonic()
    deadline = began + BUSY_TIMEOUT_MS / 1000
    is_first = _waiting.acquire(timeout=BUSY_TIMEOUT_MS / 1000)
    try:
        cursor.execute("PRAGMA busy_timeout = 0")
        while not cursor.connection.in_transaction:
            try:
                cursor.execute("BEGIN IMMEDIATE")
            except sqlite3.OperationalError as error:
                if "SQLITE_BUSY" not in error.sqlite_errorname or time.monotonic() > deadline:
                    raise
                time.sleep(min((time.monotonic() - began) / 20, 0.002))
    finally:
        if is_first:
            _waiting.release()
        cursor.execute(f"PRAGMA busy_timeout = {BUSY_TIMEOUT_MS}")
