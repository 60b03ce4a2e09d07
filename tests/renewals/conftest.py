from datetime import UTC, datetime

import pytest


@pytest.fixture(autouse=True)
def _from_the_last_day_of_january(wait):
    wait(until=datetime(2027, 1, 31, 12, tzinfo=UTC))


@pytest.fixture
def live_through(site, wait):
    """Lets days go by, with the jobs running."""

    def go(days, then=lambda: None):
        for _ in range(days):
            wait(days=1, minutes=1)
            site.run_jobs("poll", "subscriptions", "pledges", "outbox")
            then()

    return go
