import gc
import os
from contextlib import contextmanager
from datetime import timedelta

import pytest
import time_machine
from hypothesis import settings

from app.core import clock
from app.gateways.capabilities import SupportsRefunds
from app.gateways.registry import GATEWAYS, MANUAL_GATEWAYS
from app.payments import inbox
from app.sandbox.server import Sandbox
from tests.support.apps import SharedApps
from tests.support.databases import open_databases
from tests.support.mail import Mailbox
from tests.support.processes import PATIENCE_SECONDS, default_signals_in_children
from tests.support.shortcuts import shortcuts
from tests.support.site import DIRECT, Site

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.register_profile(
    "long", max_examples=1000, derandomize=False, deadline=None, database=None, print_blob=True
)
settings.load_profile("seeded")

ONLINE = [name for name in GATEWAYS if name not in MANUAL_GATEWAYS]


@pytest.hookimpl(wrapper=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since tests also wait for processes and timeouts."""
    return (yield) + 1


@pytest.fixture(autouse=True, scope="session")
def _no_outside_settings():
    """A developer's own keys must never reach a test."""
    ours = ("TIPJAR_", "DATABASE_URL", "SECRET_KEY", *(f"{name.upper()}_" for name in GATEWAYS))
    for name in [name for name in os.environ if name.startswith(ours)]:
        del os.environ[name]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    """Nor must their `.env`."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="module")
def _full_collections_only_between_modules():
    """Late in a run, one stops the site and the sandbox for seconds, and gateway calls time out."""
    gc.set_threshold(50_000, 10, 2**31 - 1)
    gc.collect()
    gc.freeze()  # Or each collection would walk all the imported code again.


@pytest.fixture(autouse=True, scope="session")
def _default_signals():
    with default_signals_in_children():
        yield


@pytest.fixture(autouse=True, scope="session")
def _shortcuts():
    with shortcuts():
        yield


@pytest.fixture(scope="session")
def databases(tmp_path_factory):
    made = open_databases(tmp_path_factory.mktemp("databases"))
    yield made
    made.close()


@pytest.fixture(scope="session")
def apps():
    return SharedApps()


@pytest.fixture
def sandbox():
    with Sandbox() as running:
        yield running


@pytest.fixture
def settings_overrides():
    """Parametrize this to change the site's settings."""
    return {}


@pytest.fixture
def smtp():
    with Mailbox() as running:
        yield running


@pytest.fixture
def site(request, apps, databases, sandbox, settings_overrides, monkeypatch):
    """A served site on its own database. Every test that uses it ends with a clean audit."""
    # Or a pause of the machine would leave a returning payer's payment to the inbox job.
    monkeypatch.setattr(inbox, "PAYER_PATIENCE_SECONDS", PATIENCE_SECONDS)
    if "smtp" in request.fixturenames:
        settings_overrides = request.getfixturevalue("smtp").settings | settings_overrides
    with databases.migrated() as url, Site(url, sandbox, settings_overrides, apps.lend) as running:
        yield running
        assert running.corrupted or running.audit_findings() == []


@pytest.fixture
def open_site(apps, databases):
    """For a test that needs one new site after another."""

    @contextmanager
    def opened(overrides):
        with (
            Sandbox() as sandbox,
            databases.migrated() as url,
            Site(url, sandbox, overrides, apps.lend) as running,
        ):
            yield running
            assert running.audit_findings() == []

    return opened


@pytest.fixture
def creator(site):
    return site.creator("comics", "NGN")


@pytest.fixture
def admin(site):
    return site.admin()


def _creator_paid_through(site, gateway, handle="maker"):
    return site.creator(handle, next(iter(GATEWAYS[gateway].currency_support)), gateway=gateway)


@pytest.fixture(params=GATEWAYS)
def any_creator(request, site):
    """A creator for each gateway in turn."""
    if request.param == "direct":
        site.start(**DIRECT)
    return _creator_paid_through(site, request.param)


@pytest.fixture(params=ONLINE)
def online_creator(request, site):
    """For each gateway that can be asked."""
    return _creator_paid_through(site, request.param)


@pytest.fixture
def online_creators(site):
    """All of those on one site, for a test that has to start a process."""
    return [_creator_paid_through(site, name, handle=f"with-{name}") for name in ONLINE]


@pytest.fixture(
    params=[name for name, kind in GATEWAYS.items() if issubclass(kind, SupportsRefunds)]
)
def refundable_creator(request, site):
    return _creator_paid_through(site, request.param)


@pytest.fixture(params=["paystack", "mercadopago"])
def disputable_creator(request, site):
    """For each gateway that lists a charge's refunds and disputes."""
    return _creator_paid_through(site, request.param)


@pytest.fixture
def wait():
    """Moves the clock on: `wait(days=7)`."""
    with time_machine.travel(clock.now()) as traveller:

        def move(until=None, **span):
            traveller.move_to(until or clock.now() + timedelta(**span))

        yield move
