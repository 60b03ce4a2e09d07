"""From a webhook to the credited balance, with all the jobs running and mail being written."""

import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from statistics import quantiles

import click

from bench.donors import client_of, credited, paid_at_gateway
from bench.lab import Lab, Site
from bench.load import Request
from bench.parts.rates import ACKNOWLEDGED
from bench.processes import Server, peak_mib, wait_until
from bench.report import table

PER_SECOND = 50
STEADY_SECONDS = 30
START_SECONDS_MAX, PER_SECOND_MIN = 60, 2  # A slower worker is taken to be stuck.
LOOK_SECONDS = 0.025  # A delay is overstated by up to this.
# Plain SQL, since `compare` drains an earlier schema too.
CREDITED = "SELECT sum(donations) FROM balances"
WAITING = "SELECT count(*) FROM {} WHERE state = 'waiting'"


@dataclass(frozen=True)
class Drained:
    per_second: float
    mails_left: int
    mib: float


def measure(lab: Lab) -> None:
    site = lab.small
    with site.served(with_jobs=True) as server:
        delays = _delays(site, server, paid_at_gateway(site, PER_SECOND * STEADY_SECONDS))
    percentiles, backlog = quantiles(delays, n=100), lab.payments // 10
    with site.served(with_jobs=False) as server, client_of(server) as client:
        for webhook in paid_at_gateway(site, backlog).values():
            client.ask(webhook, ACKNOWLEDGED)
    drained = drain(site, backlog)
    steady = f"p50 {percentiles[49]:.2f} s, p99 {percentiles[98]:.2f} s, of {len(delays):,}"
    speed = f"All credited, {drained.per_second:.0f} a second, by a worker of {drained.mib:.0f} MiB"
    table(
        ("Settling", "Result"),
        [
            (f"Webhook to balance, at {PER_SECOND} a second", steady),
            (f"{backlog:,} stored webhooks", speed),
        ],
    )


def drain(site: Site, webhooks: int) -> Drained:
    """Runs `tipjar worker` until each of the stored webhooks is credited.

    The first and last tenth are not timed, so that starting up and running dry do not count.
    """
    before = site.number(CREDITED)

    def reach(wanted: int) -> tuple[int, float]:
        while (done := site.number(CREDITED) - before) < wanted:
            if worker.poll() is not None or time.monotonic() > deadline:
                logged = site.log.read_text()[-2000:]
                raise click.ClickException(f"Only {done} of {webhooks} were credited:\n{logged}")
            time.sleep(LOOK_SECONDS)
        return done, time.perf_counter()

    with site.running("worker") as worker:
        deadline = time.monotonic() + START_SECONDS_MAX + webhooks / PER_SECOND_MIN
        first, began = reach(webhooks // 10)
        last, ended = reach(webhooks - webhooks // 10)
        reach(webhooks)
        mails_left = site.number(WAITING.format("outbox"))
        wait_until(lambda: not site.number(WAITING.format("inbox")), LOOK_SECONDS)
        return Drained((last - first) / (ended - began), mails_left, peak_mib(worker.pid))


def _delays(site: Site, server: Server, webhooks: Mapping[str, Request]) -> list[float]:
    """Counted from when each was due to be sent, so that a slow answer hides no wait."""
    began = time.perf_counter() + 3  # Once the workers are up.
    due = {reference: began + number / PER_SECOND for number, reference in enumerate(webhooks)}
    delays: list[float] = []

    def send(reference: str) -> None:
        time.sleep(max(due[reference] - time.perf_counter(), 0))
        with client_of(server) as client:
            client.timed(webhooks[reference], ACKNOWLEDGED)

    def all_credited() -> bool:
        sent = [reference for reference, at in unseen.items() if at <= time.perf_counter()]
        for reference in credited(site, sent):
            delays.append(time.perf_counter() - unseen.pop(reference))
        return not unseen

    with ThreadPoolExecutor(8) as senders:
        unseen, sending = dict(due), senders.map(send, webhooks)
        wait_until(all_credited, LOOK_SECONDS)
        list(sending)
    return delays
