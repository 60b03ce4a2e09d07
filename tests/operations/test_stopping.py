import os
import re
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

from app.core import clock
from app.core.job_runs import JobRun
from app.jobs.lane_groups import GATEWAY
from tests.support.processes import (
    PATIENCE_SECONDS,
    TIPJAR,
    children_of,
    eventually,
    executable,
    free_port,
    is_listening,
    running,
)


class SlowGateway:
    """Holds its answers until the process has been told to stop."""

    def __init__(self, sandbox, call):
        self.call, self.asked, self.answer = call, threading.Event(), threading.Event()
        sandbox.before_answering = self._hold

    def _hold(self, call):
        if self.call in call:
            self.asked.set()
            self.answer.wait(PATIENCE_SECONDS)

    def stop_meanwhile(self, process, with_signal=signal.SIGTERM, exit_code=0):
        assert self.asked.wait(PATIENCE_SECONDS)
        process.send_signal(with_signal)
        time.sleep(1.5)  # Gives a process that would drop its work the time to do so.
        assert process.poll() is None
        self.answer.set()
        assert process.wait(PATIENCE_SECONDS) == exit_code


def test_sigterm_finishes_the_request_in_hand(site, creator):
    gateway, port = SlowGateway(site.sandbox, "initialize"), free_port()
    address = f"http://127.0.0.1:{port}/@comics/donate"
    with running(site.environ, "serve", "--workers", "1", port=port) as server:
        donor = ThreadPoolExecutor(1)
        page = donor.submit(site.visitor().post, address, amount="5000", gateway="paystack")
        gateway.stop_meanwhile(server)
    checkout = site.checkout(page.result())
    assert checkout.pay().notify().status == "succeeded"


def test_a_web_worker_whose_server_is_killed_frees_the_port_and_finishes_its_request(site, creator):
    gateway, port = SlowGateway(site.sandbox, "initialize"), free_port()
    address = f"http://127.0.0.1:{port}/@comics/donate"
    command = [TIPJAR, "serve", "--workers", "1", "--no-jobs", "--port", str(port)]
    with subprocess.Popen(
        command, env=os.environ | site.environ, stdout=subprocess.PIPE, start_new_session=True
    ) as server:
        try:
            eventually(lambda: is_listening(port))
            donor = ThreadPoolExecutor(1)
            page = donor.submit(site.visitor().post, address, amount="5000", gateway="paystack")
            assert gateway.asked.wait(PATIENCE_SECONDS)
            server.kill()
            eventually(lambda: not is_listening(port))
            gateway.answer.set()
            server.communicate(timeout=PATIENCE_SECONDS)  # Until its last child has gone.
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGKILL)
    assert site.checkout(page.result()).pay().notify().status == "succeeded"


def left_to_reconciliation(site, creator):
    checkouts = [creator.is_given().pay() for _ in range(2)]
    site.sql("UPDATE payments SET next_check_at = NULL")
    return checkouts


@pytest.mark.parametrize("command", ["serve", "worker"])
def test_sigterm_finishes_the_step_in_hand_and_leaves_the_rest_due(site, creator, command):
    checkouts = left_to_reconciliation(site, creator)
    gateway = SlowGateway(site.sandbox, "verify")
    with running(
        site.environ, command, port=free_port() if command == "serve" else None
    ) as process:
        if command == "serve":
            site.visitor().get(f"http://127.0.0.1:{process.args[-1]}/healthz")
        gateway.stop_meanwhile(process)
    assert "succeeded" in [checkout.status for checkout in checkouts]
    assert site.sql("SELECT last_run_at FROM job_runs WHERE name = 'reconcile'") == [(None,)]
    with site.session() as session:
        assert session.get(JobRun, "reconcile").next_run_at <= clock.now()


def test_sigterm_lets_a_lane_finish_its_calls_and_begin_no_other(site, creator):
    site.run_jobs("reconcile")
    for _ in range(GATEWAY.width + 2):
        creator.is_given().pay()
    gateway = SlowGateway(site.sandbox, "verify")
    with running(site.environ, "worker") as process:
        gateway.stop_meanwhile(process)
    asked = site.calls("verify")
    assert 0 < asked == site.count("charges")
    site.run_jobs("inbox")
    assert site.count("charges") == site.calls("verify") == GATEWAY.width + 2


def test_ctrl_c_ends_a_run_by_hand_after_the_step_in_hand(site, creator):
    for _ in range(3):
        creator.is_given().pay()
    gateway = SlowGateway(site.sandbox, "verify")
    with executable(site.environ, ["jobs", "run", "poll"]) as process:
        gateway.stop_meanwhile(process, signal.SIGINT, exit_code=1)
    assert site.count("charges") == 1


def terminate_through_another_thread(pid):
    """Linux may give a process's signal to any thread. Naming one makes it the first choice."""

    def other_threads():
        return [int(t.name) for t in Path(f"/proc/{pid}/task").iterdir() if int(t.name) != pid]

    eventually(other_threads)
    time.sleep(1)  # Lets the main thread fall asleep, since one that is awake would notice.
    os.kill(other_threads()[0], signal.SIGTERM)


@pytest.mark.parametrize("command", ["serve", "worker", "sandbox"])
def test_sigterm_stops_a_command_whichever_thread_receives_it(site, command):
    port = None if command == "worker" else free_port()
    with running(site.environ, command, port=port) as process:
        terminate_through_another_thread(process.pid)
        assert process.wait(PATIENCE_SECONDS) == 0


def test_sigterm_stops_a_web_worker_whichever_thread_receives_it(site):
    port = free_port()
    health = f"http://127.0.0.1:{port}/healthz"
    with running(site.environ, "serve", "--workers", "1", "--no-jobs", port=port) as server:
        site.visitor().get(health)
        (worker,) = children_of(server.pid)
        terminate_through_another_thread(worker)
        eventually(lambda: worker not in children_of(server.pid) and is_listening(port))
        assert site.visitor().get(health).status == 200  # From the one that replaced it.


def test_a_replaced_web_worker_ends_without_taking_python_apart(site, tmp_path):
    """That would panic Granian's threads, but only now and then, so look for the cause."""
    port, log = free_port(), tmp_path / "stderr"
    health = f"http://127.0.0.1:{port}/healthz"
    verbose = site.environ | {"PYTHONVERBOSE": "1"}  # Names each module as it comes and goes.
    with (
        log.open("w") as stderr,
        running(verbose, "serve", "--workers=1", "--no-jobs", port=port, stderr=stderr) as server,
    ):
        site.visitor().get(health)
        (worker,) = children_of(server.pid)
        os.kill(worker, signal.SIGKILL)
        eventually(lambda: worker not in children_of(server.pid) and is_listening(port))
        assert site.visitor().get(health).status == 200
    assert re.findall(r"(import|removing) '?app\.cli\.server\b", log.read_text()) == ["import"]


@contextmanager
def frozen(pid):
    """As if the machine were too busy to run it."""
    os.kill(pid, signal.SIGSTOP)
    try:
        # Until it has stopped, a SIGTERM can still end it.
        eventually(lambda: re.search(r"State:\s*T", Path(f"/proc/{pid}/status").read_text()))
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def has_sigterm_waiting(pid):
    waiting = re.search(r"ShdPnd:\s*(\w+)", Path(f"/proc/{pid}/status").read_text())[1]
    return int(waiting, 16) >> (signal.SIGTERM - 1) & 1


def test_sigterm_stops_a_web_worker_that_is_still_starting(site):
    never_killed = site.environ | {"TIPJAR_GATEWAY_TIMEOUT": str(PATIENCE_SECONDS)}
    options = ("--workers", "1", "--no-jobs", "--port", str(free_port()))
    with running(never_killed, "serve", *options) as server:
        while not (workers := children_of(server.pid)):  # With no pause, to catch it early.
            assert server.poll() is None
        with frozen(workers[0]):
            server.terminate()
            eventually(lambda: has_sigterm_waiting(workers[0]))
        assert server.wait(PATIENCE_SECONDS) == 0


def test_the_jobs_stop_without_waiting_for_the_web_workers(site, creator):
    checkouts = left_to_reconciliation(site, creator)
    gateway = SlowGateway(site.sandbox, "verify")
    lease = "SELECT next_run_at FROM job_runs WHERE name = 'reconcile'"
    with running(site.environ, "serve", "--workers", "1", port=free_port()) as server:
        assert gateway.asked.wait(PATIENCE_SECONDS)
        (worker,), taken = children_of(server.pid), site.sql(lease)
        with frozen(worker):
            server.terminate()
            eventually(lambda: has_sigterm_waiting(worker))
            gateway.answer.set()
            eventually(lambda: site.sql(lease) != taken)
        assert server.wait(PATIENCE_SECONDS) == 0
    assert sorted(checkout.status for checkout in checkouts) == ["pending", "succeeded"]
