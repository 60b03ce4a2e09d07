import os

import pytest

from app.jobs.registry import JOBS
from tests.support.every_page import fill_every_page
from tests.support.pooler import pgbouncer
from tests.support.processes import at_once
from tests.support.site import Site

pytestmark = pytest.mark.skipif("TEST_DATABASE_URL" not in os.environ, reason="It needs PostgreSQL")


@pytest.fixture
def pooled(databases, sandbox):
    limited = {"TIPJAR_RATE_LIMITS": "on"}  # They take advisory locks.
    with databases.empty() as direct, pgbouncer(direct) as url, Site(url, sandbox, limited) as site:
        assert site.cli("migrate").exit_code == 0
        yield site
        assert site.audit_findings() == []


def test_twenty_checkouts_at_once_are_all_credited_behind_pgbouncer(pooled):
    creator = pooled.creator("comics", "NGN")
    for checkout in at_once(*[creator.is_given] * 20):
        checkout.pay().notify()
    assert creator.balance() == {"held": 20 * 4575_00}
    assert {pooled.visitor().get("/@comics").status for _ in range(10)} == {200}


def test_pages_jobs_and_commands_work_behind_pgbouncer(pooled, databases, sandbox):
    fill_every_page(pooled)
    pooled.run_jobs(*JOBS)
    assert "ok       jobs running" in pooled.cli("doctor").stdout
    assert pooled.cli("backup", "site.backup").exit_code == 0
    with databases.empty() as direct, pgbouncer(direct) as url, Site(url, sandbox, {}) as restored:
        assert restored.cli("restore", "site.backup").exit_code == 0
        assert restored.export("ledger") == pooled.export("ledger") != []


def test_a_direct_connection_keeps_its_prepared_statements(site):
    with site.session() as session:
        count = "SELECT count(*) FROM pg_prepared_statements"
        seen = [session.connection().exec_driver_sql(count).scalar() for _ in range(10)]
    assert seen[-1] > seen[0]
