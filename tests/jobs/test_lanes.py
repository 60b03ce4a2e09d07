"""An outsider hangs for longer than a test waits, so whatever gets done did not wait for it."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest

from app.core import smtp
from app.integrations import http_post
from app.jobs import lanes
from app.jobs.lane_groups import GATEWAY, MAIL
from app.jobs.lanes import Lane
from app.jobs.scheduler import running_jobs
from app.sandbox.faults import Fault
from tests.support.integrations import Receiver
from tests.support.processes import eventually

VERIFY = "/transaction/verify"
DONOR = {"email": "donor@example.com"}


@pytest.fixture
def settings_overrides():
    return {"TIPJAR_GATEWAY_TIMEOUT": "120", "TIPJAR_WEBHOOKS_TO_LOOPBACK": "on"}


@pytest.fixture(autouse=True)
def _reconciled_today(site):
    """Or that job's calls would be counted too."""
    site.run_jobs("reconcile")


@contextmanager
def paystack_hanging(site):
    site.sandbox.faults.add(Fault("timeout", VERIFY))
    with running_jobs(site.app):
        try:
            yield
        finally:
            site.sandbox.faults.clear()


def unpolled(site):
    site.sql("UPDATE payments SET next_check_at = NULL")


def test_a_hung_gateway_fills_its_own_lane_and_no_other(site, creator):
    waiting = [creator.is_given().pay() for _ in range(GATEWAY.width + 8)]
    other = site.creator("kitchen", "BDT").is_given().pay()
    unpolled(site)
    for checkout in waiting:
        checkout.webhook().deliver()

    with paystack_hanging(site):
        eventually(lambda: site.calls(VERIFY) >= GATEWAY.width)
        other.webhook().deliver()
        eventually(lambda: other.status == "succeeded")
        assert site.calls(VERIFY) == GATEWAY.width

        site.sandbox.faults.clear()
        eventually(lambda: site.count("charges") == len(waiting) + 1)


def test_a_hung_gateway_does_not_hold_up_anothers_poll(site, creator):
    for _ in range(8):
        creator.is_given()
    lost = site.creator("radio", "BRL").is_given("100").pay()
    with paystack_hanging(site):
        eventually(lambda: (site.calls(VERIFY), lost.status) == (8, "succeeded"))


def test_nor_does_it_in_a_run_by_hand(site, creator):
    creator.is_given().pay().webhook().deliver()
    other = site.creator("kitchen", "BDT").is_given().pay()
    other.webhook().deliver()
    site.sandbox.faults.add(Fault("timeout", VERIFY, times=1))
    with ThreadPoolExecutor() as threads:
        run = threads.submit(site.cli, "jobs", "run", "inbox")
        try:
            eventually(lambda: site.calls(VERIFY) and other.status == "succeeded")
            assert not run.done()
        finally:
            site.sandbox.faults.clear()
    assert run.result().output.endswith("inbox: 2 handled\n")


def test_a_signal_goes_first_then_a_pending_checkout_then_routine_looks(site, creator, wait):
    routine = [creator.receives() for _ in range(3)]
    wait(hours=2)
    pending, announced = creator.is_given().pay(), creator.is_given().pay()
    announced.webhook().deliver()
    site.sandbox.calls.clear()
    site.run_jobs("poll")
    ours = dict(site.sql("SELECT checkout_id, reference FROM payments"))
    asked = [ours[call.rpartition("/")[2]] for call in site.sandbox.calls if VERIFY in call]
    assert asked[:2] == [announced.reference, pending.reference]
    assert sorted(asked[2:]) == sorted(each.reference for each in routine)


def test_a_reset_link_goes_before_receipts(smtp, site, creator):
    creator.receives(**DONOR)
    site.visitor().submit("/forgot-password", email=creator.email)
    site.run_jobs("outbox")
    assert len(smtp.received) == 3 and "password" in smtp.received[0]["Subject"]


def test_a_mail_server_that_never_greets_holds_up_no_webhook(site, monkeypatch):
    monkeypatch.setattr(smtp, "CALL_SECONDS_MAX", 120)
    with ExitStack() as stack, socket.create_server(("127.0.0.1", 0)) as silent:
        site.start(
            TIPJAR_SMTP_URL=f"smtp://127.0.0.1:{silent.getsockname()[1]}",
            TIPJAR_MAIL_FROM="tips@example.com",
        )
        creator, receiver = site.creator("comics", "NGN"), stack.enter_context(Receiver())
        receiver.listen_to(creator)
        for _ in range(12):
            creator.receives(**DONOR)
        stack.enter_context(running_jobs(site.app))
        in_hand = "SELECT id FROM outbox WHERE leased_until IS NOT NULL"
        eventually(lambda: (len(receiver.calls), len(site.sql(in_hand))) == (12, MAIL.width))
        assert site.sql("SELECT id FROM outbox WHERE last_error IS NOT NULL") == []


def test_slow_endpoints_hold_up_no_other_creators(site, creator, monkeypatch):
    monkeypatch.setattr(http_post, "CALL_SECONDS_MAX", 120)
    with Receiver() as quick, ExitStack() as stack, Receiver() as slow:
        slow.answer = lambda _reply: slow.ending.wait()
        for number in range(6):
            slow.listen_to(other := site.creator(f"slow{number}", "NGN"))
            other.receives()
            other.receives()
        quick.listen_to(creator)
        stack.enter_context(running_jobs(site.app))
        eventually(lambda: len(slow.calls) >= 6)
        creator.is_given().pay().webhook().deliver()
        eventually(lambda: quick.calls)
        assert len(slow.calls) == 6


@pytest.mark.parametrize("settings_overrides", [{}], ids=[""])
def test_a_gateway_that_keeps_failing_is_rested_but_a_new_signal_is_tried(
    site, creator, monkeypatch
):
    monkeypatch.setattr(lanes, "REST_SECONDS_MIN", 3600)
    monkeypatch.setattr(lanes, "REST_SECONDS_MAX", 3600)
    announced = [creator.is_given().pay() for _ in range(GATEWAY.width + 8)][-1]
    other = site.creator("kitchen", "BDT").is_given().pay()
    site.sandbox.faults.add(Fault("429", VERIFY))
    waiting = "SELECT leased_until FROM inbox WHERE gateway = 'paystack' AND state = 'waiting'"
    with running_jobs(site.app):
        eventually(lambda: site.calls(VERIFY) >= lanes.FAILURES_BEFORE_REST)
        other.webhook().deliver()
        eventually(lambda: other.status == "succeeded" and set(site.sql(waiting)) == {(None,)})
        assert site.calls(VERIFY) < lanes.FAILURES_BEFORE_REST + GATEWAY.width

        site.sandbox.faults.clear()
        announced.webhook().deliver()
        eventually(lambda: announced.status == "succeeded" and not site.sql(waiting))


@pytest.mark.parametrize("settings_overrides", [{}], ids=[""])
def test_items_that_fail_again_bring_no_rest(site, creator, wait, monkeypatch):
    monkeypatch.setattr(lanes, "REST_SECONDS_MIN", 3600)
    monkeypatch.setattr(lanes, "REST_SECONDS_MAX", 3600)
    site.sandbox.faults.add(Fault("429", VERIFY, times=16))
    for _ in range(8):
        creator.is_given().pay().notify()
    unpolled(site)
    wait(minutes=2)
    with running_jobs(site.app):
        eventually(
            lambda: (
                site.sql("SELECT id FROM inbox WHERE attempts < 2 OR leased_until IS NOT NULL")
                == []
            )
        )
        wait(minutes=2)
        eventually(lambda: site.count("charges") == 8)


def test_rests_double_and_one_answer_ends_them():
    lane = Lane()
    for _ in range(16):  # Calls that hung together.
        lane.note_failure(began=1000, now=1015)
    rests = []
    for _ in range(7):
        rests.append(lane.rest_seconds)
        ends = lane.failed_at + lane.rest_seconds
        assert lane.is_resting(ends - 0.1) and not lane.is_resting(ends)
        lane.note_failure(began=ends, now=ends + 15)
    assert rests == [1, 2, 4, 8, 16, 30, 30]
    lane.threads = 1
    assert lane.openings(16) == 0

    lane.note_answer()
    for threads in (2, 4, 8, 16, 16):
        lane.threads += lane.openings(16)
        assert lane.threads == threads


def test_failures_far_apart_bring_no_rest():
    lane = Lane()
    for hour in range(1, 10):
        lane.note_failure(began=hour * 3600, now=hour * 3600 + 15)
    assert lane.rest_seconds == 0
