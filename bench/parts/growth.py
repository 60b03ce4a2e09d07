"""The same work on two sites, of which one has ten times the payments."""

import time
from collections.abc import Callable
from contextlib import redirect_stderr
from datetime import timedelta
from itertools import count
from statistics import median

import click
import requests
from sqlalchemy import select

from app import wiring
from app.core import clock
from app.core.db.pagination import PAGE_SIZE
from app.donations.models import CreditedDonation
from app.jobs.lane_groups import GATEWAY
from bench import seed
from bench.donors import client_of, paid_at_gateway
from bench.lab import Lab, Site
from bench.load import Request, Right
from bench.parts.rates import ACKNOWLEDGED, PAGE
from bench.processes import Server, peak_mib, wait_until
from bench.report import ratio, table
from bench.sample import BUSIEST, Sample, handle_of

REQUESTS_PER_ROUND = 30
RECONCILED_DAYS = 30
Timing = Callable[[], float]


def measure_requests(lab: Lab) -> None:
    with lab.small.served(with_jobs=False) as small, lab.large.served(with_jobs=False) as large:
        on_small, on_large = _timings(lab.small, small), _timings(lab.large, large)
        rows = []
        for name in on_small:
            rounds = [_alternating(on_small[name], on_large[name]) for _ in range(lab.rounds)]
            few, many = zip(*rounds, strict=True)
            times = (f"{median(each) * 1000:.1f}" for each in (few, many))
            rows.append((name, *times, ratio(many, few)))
    table(("Growth", *(f"ms at {s.payments:,}" for s in (lab.small, lab.large)), "Ratio"), rows)


def measure_commands(lab: Lab) -> None:
    yesterday = clock.now().date() - timedelta(days=1)
    days = ["--from", str(yesterday - timedelta(days=RECONCILED_DAYS - 1)), "--to", str(yesterday)]
    commands = {
        "`export payments`": ["export", "payments"],
        "`audit`": ["audit"],
        f"`reconcile`, {RECONCILED_DAYS} days": ["reconcile", "paystack", *days],
    }
    rows = []
    for name, command in commands.items():
        few, many = _run(lab.small, command), _run(lab.large, command)
        figures = (f"{seconds:.1f} s, {mib:.0f} MiB" for seconds, mib in (few, many))
        rows.append((name, *figures, f"{many[0] / few[0]:.1f}"))
    table(("Command", *(f"At {s.payments:,}" for s in (lab.small, lab.large)), "Ratio"), rows)


def _alternating(one: Timing, other: Timing) -> tuple[float, float]:
    firsts, seconds = zip(*((one(), other()) for _ in range(REQUESTS_PER_ROUND)), strict=True)
    return median(firsts), median(seconds)


def _timings(site: Site, server: Server) -> dict[str, Timing]:
    def timed(request: Request, right: Right) -> float:
        with client_of(server) as client:
            return client.timed(request, right)

    def page(path: str, cookie: str, words: str) -> Timing:
        return lambda: timed(Request(path, {"Cookie": cookie}), Right(200, words))

    def settle() -> float:
        (webhook,) = paid_at_gateway(site, 1).values()  # For the busiest creator.
        timed(webhook, ACKNOWLEDGED)
        with site.session() as session, site.log.open("a") as log, redirect_stderr(log):
            began = time.perf_counter()
            next(GATEWAY.work(session, wiring.context(), "paystack", False))
            return time.perf_counter() - began

    handle, amounts = handle_of(BUSIEST), count(100)
    admin, creator = _log_in(server, seed.ADMIN_EMAIL), _log_in(server, f"{handle}@example.com")
    old, search = Sample.ending_today(site.payments).payment(10), "/admin/payments?q="
    with site.session() as session:
        oldest = (
            select(CreditedDonation.id)
            .where(CreditedDonation.creator_id == BUSIEST)
            .order_by(CreditedDonation.id)
            .limit(PAGE_SIZE)
        )
        last_donations = max(session.scalars(oldest))
    return {
        # Each amount makes a page that has not been drawn before.
        "Creator's page, uncached": lambda: timed(
            Request(f"/@{handle}?amount={next(amounts)}", {}), PAGE
        ),
        "Dashboard": page("/dashboard", creator, "Sample Donor"),
        "Admin overview": page("/admin", admin, "₦"),
        "Admin search by reference": page(search + old.reference, admin, "Sample Donor"),
        "… by email": page(f"{search}donor-{old.donor}@example.com", admin, old.reference),
        "… by handle": page(search + handle, admin, "Sample Donor"),
        "… for words that are nowhere": page(search + "nowhere", admin, "No payment"),
        "Last page of all payments": page(
            f"/admin/payments?start={PAGE_SIZE}", admin, old.reference
        ),
        "Last page of a creator's donations": page(
            f"/dashboard/donations?start={last_donations}", creator, "Sample Donor"
        ),
        "Settling one payment": settle,
    }


def _log_in(server: Server, email: str) -> str:
    form = {"email": email, "password": seed.PASSWORD}
    with requests.Session() as browser:
        browser.trust_env = False
        page = browser.get(f"{server.url}/login").text
        token = page.partition('name="csrf_token" value="')[2].partition('"')[0]
        browser.post(f"{server.url}/login", form | {"csrf_token": token}, allow_redirects=False)
        return "; ".join(f"{cookie.name}={cookie.value}" for cookie in browser.cookies)


def _run(site: Site, arguments: list[str]) -> tuple[float, float]:
    """Seconds and MiB. The audit and reconciliation fail if the seeded books are wrong."""
    began, sizes = time.perf_counter(), []

    def has_ended() -> bool:
        sizes.append(peak_mib(process.pid))
        return process.poll() is not None

    with site.running(*arguments) as process:
        wait_until(has_ended, 0.02)
    if process.returncode:
        printed = site.log.with_suffix(".out").read_text()[-2000:]
        raise click.ClickException(f"tipjar {arguments[0]} failed:\n{printed}")
    return time.perf_counter() - began, max(sizes)
