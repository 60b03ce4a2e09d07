"""Gives a site, for some minutes, all the work that it would have after months at one rate."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from datetime import timedelta
from itertools import cycle, islice
from statistics import linear_regression

from sqlalchemy import SQLColumnExpression, func, insert, literal, select, update
from sqlalchemy.orm import Session

from app.core import clock
from app.core.job_runs import JobRun
from app.core.outbox import OutboxItem
from app.core.queue import QueueState
from app.gateways.reports import ChargeStatus
from app.jobs.registry import JOBS
from app.ledger.models import Hold
from app.payments.inbox_store import InboxItem
from app.payments.models import Charge, Payment, PaymentStatus
from app.payments.timeline import Source
from bench import gateway, load
from bench.donors import client_of, make_due, seeded_donations, started
from bench.lab import Site
from bench.load import Request, Right
from bench.parts.rates import ACKNOWLEDGED, HANDED_OVER
from bench.processes import Server
from bench.sample import BUSIEST, CREATORS, UNPAID_PREFIX

ABANDONED_SHARE = 0.3  # Of checkouts.
WARM_UP_SECONDS = 20
MEASURED_SECONDS = 90
GROWTH_MAX = 0.03  # Of what arrives. The jobs work in bursts, so a level backlog never reads 0.
HOPELESS_SECONDS = 30  # A trial ends early when a backlog holds so many seconds' work.
OLDER_CHECKOUTS = 10_000  # Of each status, so that none is due again before its turn has come.
DONORS_AT_ONCE_MAX = 128
MAILS_PER_DONATION = 2  # The receipt, and word to the creator.
IS_SIGNAL = InboxItem.source != Source.POLL
AGES = {
    PaymentStatus.PENDING: timedelta(minutes=30),
    PaymentStatus.EXPIRED: timedelta(days=2),
    PaymentStatus.SUCCEEDED: timedelta(days=2),
}


@dataclass(frozen=True)
class Verdict:
    fault: str | None  # What did not keep up.
    calls_per_donation: float


class Steady:
    """`polls` counts the lookups for each paid donation, by the status that they find."""

    def __init__(self, site: Site, polls: Mapping[PaymentStatus, float]) -> None:
        self.site, self.polls = site, polls
        self.older = {status: cycle(self._older(status)) for status in polls}

    def _older(self, status: PaymentStatus) -> list[str]:
        if status == PaymentStatus.SUCCEEDED:
            return seeded_donations(self.site)
        references = started(self.site, OLDER_CHECKOUTS, UNPAID_PREFIX, status=status)
        same = (Payment.gateway, Payment.amount_minor, Payment.currency)
        pending = literal(ChargeStatus.PENDING, Charge.status.type)
        rows = select(Payment.id, Payment.checkout_id, pending, *same)
        names = ["payment_id", "gateway_id", "status", *(column.key for column in same)]
        with self.site.session() as session:  # As each one's first lookup would have left it.
            these = rows.where(Payment.reference.in_(references))
            session.execute(insert(Charge).from_select(names, these))
        return references


class Trial:
    def __init__(self, steady: Steady, servers: Sequence[Server], per_day: int) -> None:
        self.steady, self.site, self.servers = steady, steady.site, servers
        self.donations_per_second = per_day / timedelta(days=1).total_seconds()
        self.checkouts_per_second = self.donations_per_second / (1 - ABANDONED_SHARE)
        self.visits: list[Future[None]] = []
        self.abandoned: list[str] = []
        self.made_due: Counter[PaymentStatus] = Counter()
        self.unpolled: Counter[str] = Counter()
        self.donations = self.calls = 0
        with self.site.session() as session:
            self.is_new = Payment.id > session.execute(select(func.max(Payment.id))).scalar_one()
            self.earned = Hold.id > session.execute(select(func.max(Hold.id))).scalar_one()

    def run(self) -> Verdict:
        self.site.stand_ins.heard()
        donors, logged = ThreadPoolExecutor(DONORS_AT_ONCE_MAX), self.site.log.stat().st_size
        try:
            fault = self._drive(donors)
        finally:
            donors.shutdown(cancel_futures=True)
        if not fault and b" [error " in self.site.log.read_bytes()[logged:]:
            fault = "the site logged an error"
        return Verdict(fault, self.calls / max(self.donations, 1))

    def _drive(self, donors: ThreadPoolExecutor) -> str | None:
        """Work arrives by the clock, however far behind the site is."""
        began, backlogs = time.perf_counter(), {}
        while (seconds := time.perf_counter() - began) < WARM_UP_SECONDS + MEASURED_SECONDS:
            behind = self._seconds_behind()
            if any(visit.done() and visit.exception() for visit in self.visits):
                return "a donor got a wrong answer"
            if behind[worst := max(behind, key=behind.__getitem__)] > HOPELESS_SECONDS:
                return f"{worst} fell {HOPELESS_SECONDS} s behind"
            if seconds > WARM_UP_SECONDS:
                backlogs[seconds] = behind
            for number in range(len(self.visits), int((seconds + 1) * self.checkouts_per_second)):
                pays = int((number + 1) * ABANDONED_SHARE) == int(number * ABANDONED_SHARE)
                at = began + number / self.checkouts_per_second
                self.visits.append(donors.submit(self._visit, number, at, pays))
                self.donations += pays
            with self.site.session() as session:
                self._bring_later_work_forward(session)
            time.sleep(max(began + seconds + 1 - time.perf_counter(), 0))
        growth = {
            kind: linear_regression(
                list(backlogs), [each[kind] for each in backlogs.values()]
            ).slope
            for kind in behind
        }
        worst = max(growth, key=growth.__getitem__)
        return f"{growth[worst]:.0%} of {worst} piled up" if growth[worst] > GROWTH_MAX else None

    def _visit(self, number: int, at: float, pays: bool) -> None:
        time.sleep(max(at - time.perf_counter(), 0))
        checkout = load.checkout(BUSIEST if number % 10 == 0 else 1 + number % CREATORS)
        with client_of(self.servers[number % len(self.servers)]) as client:
            reference = client.ask(checkout, HANDED_OVER).rpartition("/")[2]
            if not pays:
                self.abandoned.append(reference)
                return
            self.site.stand_ins.pay(UNPAID_PREFIX + reference)
            client.ask(load.webhook(reference, UNPAID_PREFIX + reference), ACKNOWLEDGED)
            client.ask(Request(f"/return/paystack/{reference}", {}), Right(303, reference))
            client.ask(Request(f"/payments/{reference}", {}), Right(200, reference))

    def _bring_later_work_forward(self, session: Session) -> None:
        now = clock.now()
        for status, per_donation in self.steady.polls.items():
            more = int(self.donations * per_donation) - self.made_due[status]
            references = list(islice(self.steady.older[status], more))
            make_due(session, references, AGES[status])
            self.unpolled.update(references)
            self.made_due[status] += more
        # The older payments are polled in place of the new ones.
        soon = Payment.next_check_at < now + timedelta(hours=1)
        later = now + timedelta(days=1)
        session.execute(update(Payment).where(self.is_new, soon).values(next_check_at=later))
        left = [self.abandoned.pop() for _ in range(len(self.abandoned))]
        session.execute(update(Payment).where(Payment.reference.in_(left)).values(expires_at=now))
        held = update(Hold).where(self.earned, Hold.release_at > now)
        session.execute(held.values(release_at=now))
        # Once a minute would be too seldom for a trial to tell whether releases keep up.
        idle = JobRun.next_run_at <= now + JOBS["release"].every
        session.execute(
            update(JobRun).where(JobRun.name == "release", idle).values(next_run_at=now)
        )

    def _seconds_behind(self) -> dict[str, float]:
        """Each backlog, as the time in which so much work arrives."""
        heard = self.site.stand_ins.heard()
        self.calls += len(heard)
        lookups = (path for path in heard if path.startswith(gateway.LOOKUP))
        self.unpolled -= Counter(path.rpartition("-")[2] for path in lookups)
        with self.site.session() as session:

            def count(*criteria: SQLColumnExpression[bool]) -> int:
                return session.execute(select(func.count()).where(*criteria)).scalar_one()

            in_donations = {
                "polls": self.unpolled.total() / sum(self.steady.polls.values()),
                "signals": count(InboxItem.state == QueueState.WAITING, IS_SIGNAL),
                "credits": self.donations - count(self.is_new, Payment.verified),
                "mails": count(OutboxItem.state == QueueState.WAITING) / MAILS_PER_DONATION,
                "releases": count(self.earned, Hold.held_minor > 0),
            }
        return {
            kind: donations / self.donations_per_second for kind, donations in in_donations.items()
        }
