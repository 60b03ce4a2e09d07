"""What the `requests` job does when it is cut short."""

import sqlite3
import threading
from contextlib import closing, contextmanager

import pytest
from sqlalchemy.exc import OperationalError

from app import wiring
from app.core.db import sqlite
from app.jobs.registry import JOBS
from app.reconciliation.bank import lines, uploads
from tests.support.databases import Sqlite
from tests.support.forks import Fork
from tests.support.memory import BOUND_BYTES, forget_peak, linux_only, resident_bytes
from tests.support.outages import Locker, Relay
from tests.support.processes import PATIENCE_SECONDS, children_of, eventually, free_port, running
from tests.support.site import Site
from tests.support.statements import day, statement

OUTAGES = (OperationalError, sqlite3.OperationalError)
ROWS = 3 * lines.ROWS_PER_COMMIT
TOO_LARGE_TO_WAIT_FOR = statement(*(f"A sample transfer's words,{n + 1}," for n in range(ROWS)))


@pytest.fixture
def database(databases, monkeypatch):
    monkeypatch.setattr(sqlite, "BUSY_TIMEOUT_MS", 2000)
    kind = Locker if isinstance(databases, Sqlite) else Relay
    with databases.migrated() as url, closing(kind(url)) as unsteady:
        yield unsteady


@pytest.fixture
def site(database, sandbox):
    with Site(database.url, sandbox, {}) as running:
        yield running
        assert running.audit_findings() == []


@contextmanager
def gateway_hangs(site):
    """Gives the event that is set when it is asked."""
    asking, answer = threading.Event(), threading.Event()
    site.sandbox.before_answering = lambda _call: (asking.set(), answer.wait(PATIENCE_SECONDS))
    try:
        yield asking
    finally:
        answer.set()


def kill_the_job_at_the_gateway(site):
    with gateway_hangs(site) as asking, Fork(site.environ, ["jobs", "run", "requests"]) as job:
        assert asking.wait(PATIENCE_SECONDS)
        job.kill()


def ask_for_a_run(admin):
    return admin.submit("/admin/reconciliation", gateway="paystack")


def states(site, table="uploads"):
    return [state for [state] in site.sql(f"SELECT state FROM {table} ORDER BY id")]


def test_a_file_whose_reader_was_killed_waits_for_the_admin(site, admin, creator, wait):
    creator.receives("5,000")  # It is not in the file, so the gateway is asked.
    upload = admin.uploads(statement("Sample,500,unknown-1"), "NGN", gateway="paystack")
    kill_the_job_at_the_gateway(site)
    admin.uploads(TOO_LARGE_TO_WAIT_FOR)
    site.run_jobs("requests")
    assert states(site) == ["waiting", "imported"]  # Its reader might be alive.

    wait(minutes=6)
    site.run_jobs("requests", "requests")
    assert (states(site), site.count("reconciliation_runs")) == (["failed", "imported"], 1)
    page = admin.follow(upload)
    assert "stopped suddenly" in page.text and "Remove this file" in page.text

    retry = page.html.select_one("[action$='/retry']")["action"]
    assert [admin.submit(retry).status for _ in range(2)] == [303, 409]
    site.run_jobs("requests")
    assert "See what differs" in admin.follow(upload).text


def test_a_run_whose_process_was_killed_waits_for_the_admin(site, admin, wait):
    asked = ask_for_a_run(admin)
    kill_the_job_at_the_gateway(site)
    wait(minutes=6)
    with gateway_hangs(site) as asking:
        site.run_jobs("requests", "requests")
    page = admin.follow(asked)
    assert "stopped suddenly" in page.text and not asking.is_set()

    form = page.html.select_one("form[action='/admin/reconciliation']")
    again = {field["name"]: field["value"] for field in form.select("input")}
    assert (admin.post(form["action"], **again).status, again["to"]) == (303, day())
    site.run_jobs("requests")
    assert states(site, "reconciliation_runs") == ["incomplete", "finished"]


def test_a_worker_that_is_stopped_leaves_the_file_for_its_next_start(site, admin):
    admin.uploads(statement(*["Sample,500,"] * 50_000))
    with running(site.environ, "worker"):
        eventually(lambda: site.sql("SELECT id FROM uploads WHERE leased_until IS NOT NULL"))
    assert site.sql("SELECT state, leased_until FROM uploads") == [("waiting", None)]


@contextmanager
def begun(site):
    """The job, after its first step."""
    with site.session() as session:
        steps = JOBS["requests"].work(session, wiring.context())
        with closing(steps):
            next(steps)
            yield steps


@pytest.fixture(params=["upload", "run"])
def is_done(request, site, admin, creator):
    """Asks for some work of several steps."""
    if request.param == "upload":
        admin.uploads(TOO_LARGE_TO_WAIT_FOR)
        return lambda: (states(site), site.count("bank_lines")) == (["imported"], ROWS)
    for _ in range(2):
        creator.receives("5,000")
    ask_for_a_run(admin)
    query = "SELECT state, checked, problem FROM reconciliation_runs"
    return lambda: site.sql(query) == [("finished", 2, None)]


def test_work_that_is_told_to_stop_begins_again(site, is_done):
    with begun(site):
        pass
    assert not is_done()
    site.run_jobs("requests")
    assert is_done()


def test_work_that_lost_the_database_begins_again(database, site, is_done):
    with begun(site) as steps, database.away(), pytest.raises(OUTAGES):
        list(steps)
    eventually(lambda: site.run_jobs("requests") or is_done())


def test_long_work_keeps_its_lease(site, is_done, wait):
    with begun(site) as steps:
        wait(minutes=4)
        next(steps)
        wait(minutes=4)
        site.run_jobs("requests")
        assert not is_done()
        list(steps)
    assert is_done()


def test_a_reader_that_was_taken_for_dead_does_not_bring_back_a_removed_file(site, admin, wait):
    upload = admin.uploads(TOO_LARGE_TO_WAIT_FOR)
    with begun(site) as steps:
        next(steps)
        wait(minutes=6)
        site.run_jobs("requests")
        assert admin.submit(f"{upload.location}/remove", reason="A sample reason").status == 303
        list(steps)
    assert (states(site), site.count("bank_lines")) == (["removed"], 0)


def test_an_unexpected_error_fails_one_file_and_not_the_job(site, admin):
    upload = admin.uploads(TOO_LARGE_TO_WAIT_FOR)
    admin.uploads(TOO_LARGE_TO_WAIT_FOR)
    site.sql("""UPDATE uploads SET draft = '{"columns": {}}' WHERE id = 1""")
    site.run_jobs("requests")
    assert states(site) == ["failed", "imported"]
    assert "Unexpected TypeError" in admin.follow(upload).text


def test_a_file_is_whole_however_many_pieces_it_is_fetched_in(site, admin, monkeypatch):
    monkeypatch.setattr(uploads, "FETCHED_BYTES_MAX", 1000)
    admin.uploads(TOO_LARGE_TO_WAIT_FOR)
    site.run_jobs("requests")
    assert site.sql("SELECT sum(amount_minor) FROM bank_lines") == [(50 * ROWS * (ROWS + 1),)]


@linux_only
def test_the_largest_upload_is_refused_in_bounded_memory(site, admin):
    port = free_port()
    with running(site.environ, "serve", "--workers", "1", port=port) as server:
        site.url = f"http://127.0.0.1:{port}"
        admin.uploads(TOO_LARGE_TO_WAIT_FOR)
        eventually(lambda: states(site) == ["imported"])
        at_rest = {pid: forget_peak(pid) for pid in (server.pid, *children_of(server.pid))}
        upload = admin.uploads("," * 49_000_000)
        eventually(lambda: states(site) == ["imported", "refused"])
        added = [resident_bytes(pid, peak=True) - size for pid, size in at_rest.items()]
        assert "longer than 40,000 characters" in admin.follow(upload).text
    assert max(added) < BOUND_BYTES
