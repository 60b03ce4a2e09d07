"""Makes something happen at an exact point in a transaction, so that no race is left to luck."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from sqlalchemy import Select, event

from app import wiring
from tests.support.processes import eventually

WAITING_FOR_A_LOCK = """SELECT 1 FROM pg_stat_activity
    WHERE datname = current_database() AND wait_event_type = 'Lock'"""


def _described(statement):
    statement = getattr(statement, "element", statement)  # One that returns whole models.
    if getattr(statement, "is_dml", False):
        verb = "update" if statement.is_update else "insert" if statement.is_insert else "delete"
        return f"{verb} {statement.table.name}"
    if isinstance(statement, Select) and statement.get_execution_options().get("takes_write_lock"):
        return f"lock {statement.selected_columns[0].table.name}"
    return None


@contextmanager
def interrupted(site, interruption, *writes):
    """Calls it once, with the connection, just before "update balances" or "lock balances"."""
    pending = [interruption]

    def watch(connection, statement, *_rest):
        if pending and _described(statement) in writes:
            pending.pop()(connection)

    with site.session():
        engine = wiring.db.engine
    event.listen(engine, "before_execute", watch)
    try:
        yield
    finally:
        event.remove(engine, "before_execute", watch)
    assert not pending, f"Nothing did {writes}."


def race(site, first, rival, *writes):
    """Stops `first` before the write until `rival` has ended or must wait. Gives both results."""
    started = []

    def let_the_rival_in(connection):
        def must_wait():
            if connection.dialect.name == "sqlite":  # Whoever is in a transaction has the one lock.
                return connection.connection.dbapi_connection.in_transaction
            return site.sql(WAITING_FOR_A_LOCK)

        started.append(thread.submit(rival))
        eventually(lambda: started[0].done() or must_wait())

    # The rival ends first: a listener must not be removed while another thread is calling it.
    with interrupted(site, let_the_rival_in, *writes), ThreadPoolExecutor(1) as thread:
        result = first()
    return result, started[0].result()
