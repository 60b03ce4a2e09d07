import pytest

from tests.payouts.payout import Payout


@pytest.fixture
def creator(site):
    """With ₦4,575 available."""
    site.set_policy("hold_days", 0)
    client = site.creator("comics", "NGN")
    client.donation = client.receives("5000")
    return client


@pytest.fixture
def payout(site, creator, admin):
    return Payout(site, creator, admin)
