import pytest


@pytest.fixture
def poet(site):
    """Is paid by transfers that an admin confirms."""
    site.set_policy("hold_days", 0)
    return site.creator("poetry", "PKR", gateway="raast")
