"""The paid donations a day that a site sustains, when each call to its gateway takes time."""

from collections.abc import Callable
from contextlib import ExitStack, redirect_stderr
from functools import partial

import click

from app.payments.models import PaymentStatus
from bench.donors import client_of, forget_backlog
from bench.lab import Lab
from bench.load import Request, Right
from bench.report import table
from bench.schedule import polls_in_a_life
from bench.steady import ABANDONED_SHARE, Steady, Trial, Verdict

PENDING = PaymentStatus.PENDING
AIM_PER_DAY = 500_000
PER_DAY_MIN = 10_000
PRECISION = 1.2  # The search ends when the rate that failed is this close to one that did not.


def measure(lab: Lab) -> None:
    empty = lab.seeded("schedule", 10)
    with empty.log.open("a") as log, redirect_stderr(log):
        paid, abandoned = (polls_in_a_life(empty, pays=pays) for pays in (True, False))
    table(
        ("Polls in the life of", "While pending", "Afterwards"),
        [
            (name, polls[PENDING], polls.total() - polls[PENDING])
            for name, polls in (("A paid donation", paid), ("An abandoned checkout", abandoned))
        ],
    )
    abandoned_per_donation = ABANDONED_SHARE / (1 - ABANDONED_SHARE)
    polls = {key: paid[key] + abandoned[key] * abandoned_per_donation for key in paid + abandoned}
    steady, rows = Steady(lab.seeded("capacity", lab.payments, slow=True), polls), []
    for workers in (1, 2):
        attempt = partial(_try, steady, workers)
        tried = {rate: attempt(rate) for rate in lab.per_day} or _search(attempt)
        rows.append((workers, *_figures(tried)))
    table(("Workers", "Paid donations a day", "Gateway calls for each", "Not sustained"), rows)


def _search(attempt: Callable[[int], Verdict]) -> dict[int, Verdict]:
    tried, rate = {}, float(AIM_PER_DAY)
    while rate >= PER_DAY_MIN:
        per_day = int(round(rate, -3))
        tried[per_day] = attempt(per_day)
        good, bad = _bounds(tried)
        if good and bad and bad / good <= PRECISION:
            break
        rate = (good * bad) ** 0.5 or good * 2 or bad / 2
    return tried


def _bounds(tried: dict[int, Verdict]) -> tuple[int, int]:
    """The highest rate below any that failed, and the lowest that failed. 0 for none."""
    bad = min((rate for rate, verdict in tried.items() if verdict.fault), default=0)
    return max((rate for rate in tried if not bad or rate < bad), default=0), bad


def _try(steady: Steady, workers: int, per_day: int) -> Verdict:
    forget_backlog(steady.site, "inbox", "outbox")  # A poll's row, if kept, would bar the next.
    with ExitStack() as stack:
        serve = partial(steady.site.served, with_jobs=True, workers="1")
        servers = [stack.enter_context(serve()) for _ in range(workers)]
        for server in servers:
            with client_of(server) as client:
                client.ask(Request("/healthz", {}), Right(200, ""))
        verdict = Trial(steady, servers, per_day).run()
    click.echo(f"{per_day:,} a day, on {workers}: {verdict.fault or 'sustained'}", err=True)
    return verdict


def _figures(tried: dict[int, Verdict]) -> tuple[str, str, str]:
    good, bad = _bounds(tried)
    return (
        f"{good:,}" if good else "None that was tried",
        f"{tried[good].calls_per_donation:.1f}" if good else "",
        f"{bad:,}: {tried[bad].fault}" if bad else "",
    )
