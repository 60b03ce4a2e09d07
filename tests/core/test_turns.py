from concurrent.futures import ThreadPoolExecutor, wait

import pytest
from sqlalchemy import select

from app.core.db import turns
from tests.support.processes import PATIENCE_SECONDS


@pytest.fixture
def other_thread(site):
    def read():
        with site.session() as session:
            return session.scalar(select(1))

    with ThreadPoolExecutor(1) as thread:
        yield lambda: thread.submit(read)


@pytest.mark.parametrize("ending", ["commit", "rollback", "close"])
def test_a_transaction_waits_until_the_one_before_has_ended(site, other_thread, ending):
    with site.session() as session, pytest.MonkeyPatch.context() as patch:
        session.scalar(select(1))
        patch.setattr(turns, "TURN_SECONDS_MAX", 2 * PATIENCE_SECONDS)
        following = other_thread()
        assert wait([following], timeout=0.1).not_done
        getattr(session, ending)()
        assert following.result(PATIENCE_SECONDS) == 1


def test_a_transaction_that_never_ends_holds_nobody_up(site, other_thread):
    with site.session() as session:
        session.scalar(select(1))
        assert [other_thread().result(PATIENCE_SECONDS) for _ in range(2)] == [1, 1]
