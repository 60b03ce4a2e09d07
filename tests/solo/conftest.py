import pytest

from tests.support.solo import go_solo


@pytest.fixture
def owner(site):
    return go_solo(site)
