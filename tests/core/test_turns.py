from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from app.core import turns
from app.core.turns import stepping_aside, turn
from tests.support.processes import PATIENCE_SECONDS


@pytest.fixture
def other_thread():
    with ThreadPoolExecutor(1) as thread:
        yield lambda: thread.submit(turn()(lambda: "ran"))


def test_a_thread_waits_its_turn_until_the_one_before_steps_aside(monkeypatch, other_thread):
    monkeypatch.setattr(turns, "TURN_SECONDS_MAX", 2 * PATIENCE_SECONDS)
    with turn():
        following = other_thread()
        assert wait([following], timeout=0.1).not_done
        with stepping_aside():
            assert following.result(PATIENCE_SECONDS) == "ran"


def test_work_that_never_ends_holds_nobody_up(other_thread):
    with turn():
        assert [other_thread().result(PATIENCE_SECONDS) for _ in range(2)] == ["ran", "ran"]
