"""From a webhook to the credited balance, with all the jobs running and mail being written."""

import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from statistics import quantiles

from sqlalchemy import func, select

from app.core.queue import QueueState
from app.payments.inbox_store import InboxItem
from app.payments.models import Payment
from bench.donors import client_of, credited, paid_at_gateway
from bench.lab import Lab, Site
from bench.load import Request
from bench.parts.rates import ACKNOWLEDGED
from bench.processes import Server, peak_mib, wait_until
from bench.report import table

PER_SECOND = 50
STEADY_SECONDS = 30
LOOK_SECONDS = 0.025  # A delay is overstated by up to this.


def measure(lab: Lab) -> None:
    site = lab.small
    with site.served(with_jobs=True) as server:
        delays = _delays(site, server, paid_at_gateway(site, PER_SECOND * STEADY_SECONDS))
    percentiles, backlog = quantiles(delays, n=100), lab.payments // 10
    seconds, how_many, mib = drain(site, backlog)
    steady = f"p50 {percentiles[49]:.2f} s, p99 {percentiles[98]:.2f} s, of {len(delays):,}"
    drained = f"{how_many:,} credited in {seconds:.0f} s, by a worker of {mib:.0f} MiB"
    table(
        ("Settling", "Result"),
        [
            (f"Webhook to balance, at {PER_SECOND} a second", steady),
            (f"{backlog:,} queued hints", drained),
        ],
    )


def drain(site: Site, how_many: int) -> tuple[float, int, float]:
    """Queues the hints, then starts `tipjar worker`. Seconds, how many were credited, and MiB."""
    webhooks, before = paid_at_gateway(site, how_many), _credited_count(site)
    with site.served(with_jobs=False) as server, client_of(server) as client:
        for webhook in webhooks.values():
            client.timed(webhook, ACKNOWLEDGED)
    waiting = select(InboxItem.id).where(InboxItem.state == QueueState.WAITING).limit(1)
    with site.running("worker") as worker, site.session() as session:
        wait_until(lambda: credited(site, [next(iter(webhooks))]))
        began = time.perf_counter()
        wait_until(lambda: not session.scalar(waiting), LOOK_SECONDS)
        seconds, mib = time.perf_counter() - began, peak_mib(worker.pid)
    return seconds, _credited_count(site) - before, mib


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


def _credited_count(site: Site) -> int:
    with site.session() as session:
        return session.execute(select(func.count()).where(Payment.verified)).scalar_one()
