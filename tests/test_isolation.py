"""Tests share applications, so nothing that one does may reach the next."""

from contextlib import contextmanager

import pytest
from sqlalchemy import event

from app import wiring
from app.sandbox.server import Sandbox
from tests.support.apps import SharedApps
from tests.support.site import Site


@pytest.fixture
def next_site(databases):
    apps = SharedApps()

    @contextmanager
    def open_site(**overrides):
        with (
            databases.migrated() as url,
            Sandbox() as sandbox,
            Site(url, sandbox, overrides, apps.lend) as site,
        ):
            yield site

    return open_site


def test_the_next_site_has_the_same_application_but_nothing_else(next_site):
    statements = []
    with next_site() as first:
        with first.session():
            event.listen(wiring.db.engine, "before_cursor_execute", lambda *_: statements.append(1))
        first.creator("comics", "NGN").receives()
        assert first.url in first.visitor().get("/@comics").response.text
    heard = len(statements)

    with next_site() as second:
        assert second.app is first.app
        assert second.count("payments") == 0
        assert not second.app.extensions["pages"]
        creator = second.creator("comics", "NGN")
        assert second.url in second.visitor().get("/@comics").response.text
        creator.receives()
        assert len(second.sandbox.state.orders) == 1
    assert len(statements) == heard > 0


def test_other_settings_get_another_application(next_site):
    with next_site() as first:
        pass
    with next_site(TIPJAR_TRUSTED_PROXIES="1") as second:
        assert second.app is not first.app


def test_an_application_that_is_still_at_work_is_not_lent_again(next_site):
    with next_site() as first:
        unfinished = first.app.app_context()
        unfinished.push()
    with next_site() as second:
        assert second.app is not first.app
    unfinished.pop()


def test_a_shared_application_takes_no_new_route(next_site):
    with next_site() as site, pytest.raises(AssertionError, match="can no longer be called"):
        site.app.get("/added")(lambda: "")
