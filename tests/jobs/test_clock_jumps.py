from datetime import timedelta

import pytest

from app import wiring
from app.core import clock
from app.core.job_runs import job_runs, stalled_jobs
from app.jobs.registry import JOBS
from app.jobs.runner import run_if_due
from app.jobs.scheduler import running_jobs
from app.sandbox.faults import Fault
from tests.support.processes import eventually


def tick(site):
    with site.session() as session:
        for job in JOBS.values():
            run_if_due(session, wiring.context(), job, lambda: False)


def stalled(site):
    with site.session() as session:
        return stalled_jobs(session, timedelta(minutes=30))


def test_jobs_go_on_after_the_clock_was_a_day_ahead(site, wait):
    wait(days=1)
    tick(site)
    wait(days=-1)
    assert stalled(site) == sorted(JOBS)
    assert "Last ran in the future: alerts, audit" in site.cli("doctor").output

    tick(site)
    with site.session() as session:
        assert all(run.last_run_at <= clock.now() for run in job_runs(session))
    assert stalled(site) == []
    assert "in the future" not in site.cli("doctor").output


def test_so_does_a_worker_that_was_running_meanwhile(site, creator, wait):
    checkout = creator.is_given()
    with running_jobs(site.app):
        wait(days=1)
        ahead = clock.now()

        def all_ran_since(moment):
            with site.session() as session:
                ran = [run.last_run_at for run in job_runs(session) if run.last_run_at]
            return sum(moment <= at <= clock.now() for at in ran) == len(JOBS)

        eventually(lambda: all_ran_since(ahead))
        wait(days=-1)
        checkout.pay().webhook().deliver()
        eventually(lambda: checkout.status == "succeeded")
        eventually(lambda: all_ran_since(ahead - timedelta(days=1)))


def test_a_right_clock_makes_no_job_run_early(site, wait):
    tick(site)
    before = site.sql("SELECT name, last_run_at FROM job_runs ORDER BY name")
    wait(seconds=-30)  # Another machine's.
    tick(site)
    assert site.sql("SELECT name, last_run_at FROM job_runs ORDER BY name") == before


@pytest.mark.parametrize(("days_before", "days_after"), [(1, 0), (0, 1), (0, 40)])
def test_a_checkout_is_still_polled(site, creator, wait, days_before, days_after):
    wait(days=days_before)
    checkout = creator.is_given()
    wait(days=days_after)
    site.run_jobs("poll")
    wait(days=-days_before - days_after)
    site.run_jobs("poll")
    checkout.pay()
    wait(minutes=1)
    site.run_jobs("poll")
    assert checkout.status == "succeeded"


def test_a_signal_that_failed_meanwhile_is_tried_again(site, wait):
    checkout = site.creator("kitchen", "BDT").is_given().pay()
    wait(days=1)
    site.sandbox.faults.add(Fault("429", "verify", times=1))
    assert checkout.notify().status == "pending"
    wait(days=-1)
    site.run_jobs("inbox")
    assert checkout.status == "succeeded"
