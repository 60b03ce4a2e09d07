import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import Context

import pytest

from app.cli.server import THREADS
from app.gateways.errors import NoFreeSlot
from app.gateways.slots import SLOTS, slot, web_request
from tests.conftest import ONLINE
from tests.support.processes import PATIENCE_SECONDS, eventually, free_port, running


def take_all(stack, title):
    for taken in range(SLOTS + 1):
        try:
            stack.enter_context(slot(title))
        except NoFreeSlot:
            return taken
    return None


def test_each_gateway_that_hangs_leaves_slots_for_the_rest():
    for _ in range(2):  # All are given back.
        with web_request(), ExitStack() as stack:
            assert [take_all(stack, name) for name in ONLINE] == [32, 16, 8, 4, 2, 1]


def test_jobs_neither_need_a_slot_nor_use_one_up():
    with ExitStack() as jobs:
        assert take_all(jobs, "Sample") is None
        with web_request(), ExitStack() as requests:
            assert take_all(requests, "Sample") == 32
            assert Context().run(take_all, jobs, "Sample") is None


class Rush:
    """Donors at one real web worker, whose gateways hang until the test ends."""

    def __init__(self, site, port, threads):
        self.site, self.url, self.threads = site, f"http://127.0.0.1:{port}", threads
        self.hanging, self.held, self.over = set(), [], threading.Event()
        site.sandbox.before_answering = self._hold

    def _hold(self, call):
        if (gateway := call.split("/")[1]) in self.hanging:
            self.held.append(gateway)
            self.over.wait(PATIENCE_SECONDS)

    def give(self, gateway, **fields):
        address = f"{self.url}/@with-{gateway}/donate"
        return self.site.visitor().post(address, amount="5000", gateway=gateway, **fields)

    def crowd(self, gateway, donors, **fields):
        self.hanging.add(gateway)
        return [self.threads.submit(self.give, gateway, **fields) for _ in range(donors)]


@pytest.fixture
def rush(site, online_creators):
    port, environ = free_port(), site.environ | {"TIPJAR_GATEWAY_TIMEOUT": str(PATIENCE_SECONDS)}
    with (
        running(environ, "serve", "--workers", "1", "--no-jobs", port=port),
        ThreadPoolExecutor(2 * THREADS) as threads,
    ):
        made = Rush(site, port, threads)
        yield made
        made.over.set()


def answered(donors):
    return [donor.result() for donor in donors if donor.done()]


def test_pages_and_a_healthy_gateway_are_served_while_the_others_hang(site, rush):
    donors = []
    for gateway in ("paystack", "mercadopago", "safepay"):
        donors.extend(rush.crowd(gateway, 34))
        eventually(lambda: len(rush.held) + len(answered(donors)) == len(donors))
    assert len(donors) > THREADS
    assert Counter(rush.held) == {"paystack": 32, "mercadopago": 16, "safepay": 8}

    turned_away = answered(donors)
    assert "Try again" in site.visitor().follow(turned_away[0]).text
    assert site.visitor().get(f"{rush.url}/@with-paystack").status == 200
    assert site.checkout(rush.give("rupantorpay")).pay().notify().status == "succeeded"
    assert len(answered(donors)) == len(turned_away)  # All that came before the others ended.

    rush.over.set()
    assert {donor.result().status for donor in donors} == {303}
    assert site.checkout(rush.give("paystack")).pay().notify().status == "succeeded"


def test_a_form_sent_again_and_again_waits_within_its_gateways_share(site, rush):
    token = site.visitor().get("/@with-paystack").value("token")
    donors = rush.crowd("paystack", 1, token=token)
    eventually(lambda: rush.held)
    donors += rush.crowd("paystack", 39, token=token)
    eventually(lambda: len(answered(donors)) == 8)
    rush.over.set()
    to_gateway = [donor.result().location.startswith(site.sandbox.url) for donor in donors]
    assert (sum(to_gateway), rush.held, site.count("payments")) == (32, ["paystack"], 1)
