from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

import pytest
from sqlalchemy import select, update
from sqlalchemy.exc import IntegrityError

import app
from app.accounts.models import Creator
from app.core.db.base import lock
from app.core.outbox import EmailKind, send_later


def test_a_connection_that_served_a_page_can_still_roll_back(site, creator):
    """The page reads outside a transaction, and the pool lends its connection next."""
    assert site.visitor().get("/@comics").status == 200
    with site.session() as session:
        before = session.scalar(select(Creator.name))
        session.execute(update(Creator).values(name="Never saved"))
        session.rollback()
        assert session.scalar(select(Creator.name)) == before


def test_rows_are_locked_only_in_the_way_that_sqlite_obeys():
    source = Path(app.__file__).parent
    users = [path for path in source.rglob("*.py") if "with_for_update" in path.read_text()]
    assert users == [source / "core/db/base.py"]


def test_a_locked_row_keeps_another_writer_waiting(site, creator):
    def rename():
        with site.session() as session:
            session.execute(update(Creator).values(name=Creator.name + " second"))

    with ThreadPoolExecutor() as threads, site.session() as session:
        locked = lock(session, Creator)
        assert not wait([threads.submit(rename)], timeout=0.3).done
        locked.name = "First"
    with site.session() as session:
        assert session.scalar(select(Creator.name)) == "First second"


def test_a_deferred_row_goes_with_its_transaction(site):
    with site.session() as session:
        send_later(session, EmailKind.ALERT, 1)
        session.rollback()
        send_later(session, EmailKind.ALERT, 2)
        with pytest.raises(IntegrityError), session.begin_nested():
            session.add(Creator(handle="incomplete"))
    assert site.sql("SELECT subject_id FROM outbox") == [(2,)]
