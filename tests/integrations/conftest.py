import pytest

from tests.support.integrations import Receiver


@pytest.fixture
def settings_overrides():
    return {"TIPJAR_WEBHOOKS_TO_LOOPBACK": "on"}


@pytest.fixture
def receiver(site):
    with Receiver() as running:
        yield running
