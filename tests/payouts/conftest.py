import pytest


@pytest.fixture
def creator(site):
    """With ₦4,575 available."""
    site.set_policy("hold_days", 0)
    client = site.creator("comics", "NGN")
    client.receives("5000")
    return client
