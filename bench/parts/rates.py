"""Requests a second. The jobs are off, as the floor has none; `settling` measures those."""

import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from statistics import median

import click

from bench import gateway, load
from bench.donors import client_of, paid_at_gateway
from bench.lab import WORKERS, Lab
from bench.load import Rate, Request, Right
from bench.processes import Server, program
from bench.report import ratio, table
from bench.sample import CREATORS
from bench.seed import TAKA_CREATOR

FLOOR = Right(200, "Sample words")
PAGE = Right(200, "Recent supporters")
ACKNOWLEDGED = Right(200, "{")
HANDED_OVER = Right(303, gateway.PAY_PAGE)
WRITES_PER_SECOND_MAX = 3000  # So many are prepared, since one sent twice would be less work.
STUCK_CHECKOUTS = 50
WARM_UP_SECONDS = 25  # Until each worker has drawn every creator's page.


@dataclass(frozen=True)
class Traffic:
    server: Server
    requests: Callable[[], Iterable[Request]]
    right: Right

    def rate(self, lab: Lab, seconds: int | None = None) -> Rate:
        requests = list(self.requests())
        rate = load.drive(self.server, requests, self.right, seconds or lab.seconds, lab.folder)
        if requests[0].body and rate.sent > len(requests):
            raise click.ClickException("Requests were sent twice. Raise WRITES_PER_SECOND_MAX.")
        return rate


def measure(lab: Lab) -> None:
    granian = [program("granian"), "--workers", WORKERS, "--port", "{port}", "--no-ws"]
    granian += ["--interface", "asginl", "--loop", "asyncio", "--http", "1", "--factory"]
    with (
        lab.small.serving(*granian, "bench.floor:behind_the_front") as bare,
        lab.small.served(with_jobs=False) as tipjar,
    ):
        floor = Traffic(bare, load.floor_pages, FLOOR)
        compressed = {"Accept-Encoding": "gzip"}
        gzipped = Traffic(tipjar, lambda: load.pages(**compressed), Right(200, "gzip"))
        kinds = {"The floor": floor, "Creator's page, gzipped": gzipped} | _own_traffic(lab, tipjar)
        floor.rate(lab, 1)
        gzipped.rate(lab, WARM_UP_SECONDS)
        rates = defaultdict(list)
        for _ in range(lab.rounds):
            for name, traffic in kinds.items():
                rates[name].append(traffic.rate(lab))
        base = rates["The floor"]
        table(
            ("Traffic", "Per second", "Of the floor", "p50 ms", "p99 ms", "Wrong", "Worker MiB"),
            [
                (name, *_figures(each, base), f"{kinds[name].server.worker_mib():.0f}")
                for name, each in rates.items()
            ],
        )


def measure_stuck(lab: Lab) -> None:
    with lab.small.served(with_jobs=False) as tipjar:
        kinds = _own_traffic(lab, tipjar)
        next(iter(kinds.values())).rate(lab, WARM_UP_SECONDS)
        free, stuck = defaultdict(list), defaultdict(list)
        for _ in range(lab.rounds):
            for name, traffic in kinds.items():
                free[name].append(traffic.rate(lab))
            with _checkouts_stuck(tipjar):
                for name, traffic in kinds.items():
                    stuck[name].append(traffic.rate(lab))
        title = f"Beside {STUCK_CHECKOUTS} stuck checkouts"
        table(
            (title, "Per second", "Of the usual", "p50 ms", "p99 ms", "Wrong"),
            [(name, *_figures(stuck[name], free[name])) for name in kinds],
        )


def checkouts(lab: Lab, tipjar: Server) -> Traffic:
    numbers = range(WRITES_PER_SECOND_MAX * lab.seconds)
    return Traffic(tipjar, lambda: (load.checkout(1 + n % CREATORS) for n in numbers), HANDED_OVER)


def _own_traffic(lab: Lab, tipjar: Server) -> dict[str, Traffic]:
    def webhooks() -> Iterator[Request]:
        return iter(paid_at_gateway(lab.small, WRITES_PER_SECOND_MAX * lab.seconds).values())

    return {
        "Creator's page": Traffic(tipjar, load.pages, PAGE),
        "Webhook": Traffic(tipjar, webhooks, ACKNOWLEDGED),
        "Checkout": checkouts(lab, tipjar),
    }


@contextmanager
def _checkouts_stuck(tipjar: Server) -> Iterator[None]:
    """Each donor begins again when the gateway has answered, or the site has turned them away."""
    over = threading.Event()

    def donate() -> None:
        with client_of(tipjar) as client:
            while not over.is_set():
                waited = client.timed(load.checkout(TAKA_CREATOR), Right(303, "/"))
                over.wait(gateway.STUCK_SECONDS - waited)

    with ThreadPoolExecutor(STUCK_CHECKOUTS) as donors:
        waiting = [donors.submit(donate) for _ in range(STUCK_CHECKOUTS)]
        time.sleep(1)
        try:
            yield
        finally:
            over.set()
    for donor in waiting:
        donor.result()


def _figures(rates: list[Rate], against: list[Rate]) -> tuple[object, ...]:
    return (
        f"{median(rate.per_second for rate in rates):,.0f}",
        ratio((rate.per_second for rate in rates), (rate.per_second for rate in against)),
        f"{median(rate.p50_ms for rate in rates):.0f}",
        f"{median(rate.p99_ms for rate in rates):.0f}",
        sum(rate.wrong for rate in rates),
    )
