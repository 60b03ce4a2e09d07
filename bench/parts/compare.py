"""Settling and checkouts in the working tree, beside an earlier commit in the same run.

The two have their own schemas, so only commands, HTTP and plain SQL may touch their sites.
"""

import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from statistics import median

import click

from bench import earlier, load
from bench.donors import client_of, forget_backlog
from bench.lab import Lab, Site
from bench.parts.rates import ACKNOWLEDGED, HANDED_OVER, checkouts
from bench.parts.settling import Drained, drain
from bench.processes import Server, peak_mib, running
from bench.report import ratio, table
from bench.sample import BUSIEST, CREATORS, UNPAID_PREFIX

BACKLOG_PER_SECOND = 100  # Of `--seconds`.
WARM_UP_BACKLOG = 20
CATCHING_UP = ("poll", "release", "subscriptions", "pledges", "alerts")
# Each version runs this with its own modules, so it uses only names that both have.
SEED = """
import sys
from app import wiring
from bench import sample, seed

with wiring.build_app().app_context():
    wiring.migrate()
    seed.fill(wiring.session(), sample.Sample.ending_today(int(sys.argv[1])))
    wiring.session().commit()
"""
SEEDED = (
    "SELECT count(*) FROM creators",
    "SELECT count(*) FROM payments",
    "SELECT sum(creator_id * raised_minor) FROM balances",
)


@dataclass(frozen=True)
class Round:
    checkouts_per_second: float
    server_mib: float
    drained: Drained


def measure(lab: Lab) -> None:
    commit, code = lab.against or earlier.last_release(), lab.folder / "earlier-code"
    earlier.unpack(commit, code)
    new = lab.empty("current", lab.payments)
    own = lab.storage("earlier") | {"PYTHONPATH": str(code)}
    old = replace(new, environ=new.environ | own, log=lab.folder / "earlier.log")
    _seed(old, new)
    for site in (old, new):  # Compiles the code, and lets the jobs catch up with the sample.
        with site.running("jobs", "run", *CATCHING_UP) as jobs:
            jobs.wait()
        with site.served(with_jobs=False) as server:
            _store_webhooks(site, server, WARM_UP_BACKLOG)
        _settle(site, WARM_UP_BACKLOG)
    earlier.require_ran(code, "serve", "worker")
    before, after = list[Round](), list[Round]()
    turns = [(old, before), (new, after)]
    for number in range(1, lab.rounds + 1):
        click.echo(f"Round {number} of {lab.rounds}…", err=True)
        for site, rounds in turns:
            rounds.append(_round(lab, site))
        turns.reverse()

    def row(
        name: str, figure: Callable[[Round], float], summary: Callable[[list[float]], float]
    ) -> tuple[str, ...]:
        then, now = list(map(figure, before)), list(map(figure, after))
        compared = ratio(now, then) if all(then) else ""
        return name, f"{summary(then):,.0f}", f"{summary(now):,.0f}", compared

    table(
        ("Compared", commit, "Working tree", "Ratio"),
        [
            row("Payments settled a second", lambda each: each.drained.per_second, median),
            row("… mails left to send afterwards", lambda each: each.drained.mails_left, median),
            row("Checkouts a second", lambda each: each.checkouts_per_second, median),
            row("Peak MiB of `tipjar worker`", lambda each: each.drained.mib, max),
            row("… of `tipjar serve`'s largest process", lambda each: each.server_mib, max),
        ],
    )


def _seed(old: Site, new: Site) -> None:
    def fill(site: Site) -> list[int]:
        command = [sys.executable, "-c", SEED, str(site.payments)]
        with running(command, site.environ, site.log) as seeding:
            if seeding.wait():
                raise click.ClickException(f"Seeding failed:\n{site.log.read_text()[-2000:]}")
        return list(map(site.number, SEEDED))

    click.echo(f"Seeding {new.payments:,} payments for each version…", err=True)
    with ThreadPoolExecutor() as both:
        one, other = both.map(fill, (old, new))
    if one != other:
        raise click.ClickException(f"The two versions seed different samples: {one}, {other}.")
    os.sync()


def _round(lab: Lab, site: Site) -> Round:
    backlog = BACKLOG_PER_SECOND * lab.seconds
    with site.served(with_jobs=False) as server:
        _store_webhooks(site, server, backlog)  # First, as it also warms the server up.
        rate = checkouts(lab, server).rate(lab)
        mib = max(peak_mib(server.pid), server.worker_mib())
    if rate.wrong:
        logged = site.log.read_text()[-2000:]
        raise click.ClickException(f"{rate.wrong} checkouts got a wrong answer:\n{logged}")
    return Round(rate.per_second, mib, _settle(site, backlog))


def _store_webhooks(site: Site, server: Server, how_many: int) -> None:
    with ThreadPoolExecutor(load.CONNECTIONS) as donors:
        list(donors.map(partial(_donate, site, server), range(how_many)))


def _donate(site: Site, server: Server, number: int) -> None:
    checkout = load.checkout(BUSIEST if number % 10 == 0 else 1 + number % CREATORS)
    with client_of(server) as client:
        reference = client.ask(checkout, HANDED_OVER).rpartition("/")[2]
        site.stand_ins.pay(UNPAID_PREFIX + reference)
        client.ask(load.webhook(reference, UNPAID_PREFIX + reference), ACKNOWLEDGED)


def _settle(site: Site, webhooks: int) -> Drained:
    """Without the polls that the checkouts made due, or the mail that the last round left."""
    forget_backlog(site, "outbox")
    return drain(site, webhooks)
