import os
import sys
import threading
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest
from sqlalchemy import select
from structlog.testing import capture_logs

from app import wiring
from app.core.db import sqlite
from app.core.errors import RateLimited
from app.jobs.scheduler import running_jobs
from app.web.access import public
from tests.support.databases import Sqlite
from tests.support.outages import Locker, Relay, no_space
from tests.support.processes import PATIENCE_SECONDS, eventually, free_port, running
from tests.support.site import Site


@pytest.fixture
def database(databases, monkeypatch):
    monkeypatch.setattr(sqlite, "BUSY_TIMEOUT_MS", 500)
    kind = Locker if isinstance(databases, Sqlite) else Relay
    with databases.migrated() as url, closing(kind(url)) as unsteady:
        yield unsteady


@pytest.fixture
def site(database, sandbox):
    with Site(database.url, sandbox, {}) as running:
        yield running
        assert running.audit_findings() == []


def test_pages_and_webhooks_get_503_until_the_database_is_back(database, site, creator):
    checkout = creator.is_given().pay()
    with database.away():
        webhook = checkout.webhook().deliver()
        pages = [site.visitor().post("/@comics/donate", amount="5000", gateway="paystack")]
        if isinstance(database, Relay):
            pages += [site.visitor().get("/@comics"), creator.get("/dashboard")]
            assert site.visitor().get("/readyz").status == 503
            assert site.visitor().get("/no/such/page").status == 404
        assert site.visitor().get("/healthz").status == 200
    assert (webhook.status_code, webhook.headers["Retry-After"]) == (503, "5")
    for page in pages:
        assert (page.status, page.headers["Retry-After"]) == (503, "5")
        assert "briefly unavailable" in page.text

    assert checkout.notify().status == "succeeded"
    assert creator.get("/dashboard").status == site.visitor().get("/readyz").status == 200
    assert site.count("payments") == 1


@pytest.mark.parametrize("status", [200, 429])
def test_an_answer_stands_if_the_connection_drops_after_the_last_query(database, site, status):
    def read_and_lose_the_connection():
        wiring.session().execute(select(1))
        with database.away():
            if status == 429:
                raise RateLimited(90)
            return "Read."

    site.app.add_url_rule("/late", "late", public(read_and_lose_the_connection))
    assert site.visitor().get("/late").status == status
    assert site.visitor().get("/readyz").status == 200


def test_a_job_that_lost_the_database_goes_on_without_waiting_out_its_lease(
    database, site, creator
):
    creator.is_given().pay()
    site.sql("UPDATE payments SET next_check_at = NULL")
    asking, answer = threading.Event(), threading.Event()
    site.sandbox.before_answering = lambda _call: (asking.set(), answer.wait(PATIENCE_SECONDS))

    with capture_logs() as logs, running_jobs(site.app):
        assert asking.wait(PATIENCE_SECONDS)
        with database.away():
            answer.set()
            eventually(lambda: any(line.get("job") == "reconcile" for line in logs))
        ended = "SELECT 1 FROM job_runs WHERE name = 'reconcile' AND last_run_at IS NOT NULL"
        eventually(lambda: site.sql(ended))
        later = creator.is_given().pay()
        eventually(lambda: later.webhook().deliver().ok and later.status == "succeeded")
    assert {line["event"] for line in logs if "job" in line} == {"database away"}


def test_so_does_a_signal_however_often_it_happens(database, site, creator):
    site.run_jobs("reconcile")
    checkout = creator.is_given().pay()
    site.sql("UPDATE payments SET next_check_at = NULL")
    checkout.webhook().deliver()
    asking, answer = threading.Semaphore(0), threading.Semaphore(0)

    def hold(_call):
        asking.release()
        answer.acquire(timeout=PATIENCE_SECONDS)

    site.sandbox.before_answering = hold
    with capture_logs() as logs, running_jobs(site.app):
        for outages in (1, 2):
            assert asking.acquire(timeout=PATIENCE_SECONDS)
            logs.clear()
            with database.away():
                if outages == 2:
                    site.sandbox.before_answering = None
                answer.release()
                eventually(lambda: any(line["event"] == "queue item left" for line in logs))
        eventually(lambda: checkout.status == "succeeded")


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux limits another process.")
@pytest.mark.parametrize("log_is", ["elsewhere", "on the full disk"])
def test_a_webhook_that_finds_no_space_gets_503_until_there_is_some(
    database, site, creator, log_is, tmp_path
):
    if isinstance(database, Relay):
        pytest.skip("PostgreSQL's files are not ours to limit.")
    checkout, port = creator.is_given().pay(), free_port()
    webhook = replace(checkout.webhook(), url=f"http://127.0.0.1:{port}/webhooks/paystack")
    log = Path(os.devnull) if log_is == "elsewhere" else tmp_path / "log"
    serve = ("serve", "--workers", "1", "--no-jobs")
    with log.open("w") as stderr, running(site.environ, *serve, port=port, stderr=stderr) as server:
        with no_space([server]):
            assert [webhook.deliver().status_code for _ in range(2)] == [503, 503]
        assert site.count("inbox") == 0
        assert checkout.notify(webhook).status == "succeeded"


def test_a_mistake_in_a_query_is_not_an_outage(site):
    site.app.add_url_rule("/wrong", "wrong", public(lambda: site.sql("SELECT * FROM nowhere")))
    page = site.visitor().get("/wrong")
    assert (page.status, page.headers.get("Retry-After")) == (500, None)


def test_too_often_is_429_and_says_when_to_come_back(site):
    def refuse():
        raise RateLimited(90)

    site.app.add_url_rule("/busy", "busy", public(refuse))
    page = site.visitor().get("/busy")
    assert (page.status, page.headers["Retry-After"]) == (429, "90")
