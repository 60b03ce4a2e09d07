"""Prometheus metrics. They are read from the database, so every process gives the same ones."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from datetime import timedelta

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.audit.auditor import last_audit
from app.core import clock
from app.core.days import DateRange
from app.core.job_runs import job_runs
from app.core.pauses import pauses
from app.core.policy import TIMEZONE, load_policy
from app.monitoring import overview
from app.monitoring.payment_health import PaymentHealth, Rate, overall, unsettled

Samples = Mapping[tuple[str, ...], float]


def exposition(session: Session) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Site(session))
    return generate_latest(registry)


class _Site(Collector):
    def __init__(self, session: Session) -> None:
        self.session = session

    def collect(self) -> Iterator[Metric]:
        session, policy = self.session, load_policy(self.session)
        today = clock.now().astimezone(policy[TIMEZONE]).date()
        recent = PaymentHealth(
            session, DateRange(today - timedelta(days=1), today), policy[TIMEZONE]
        )
        rates = recent.by_gateway()
        yield _gauge(
            "success_ratio",
            "Paid of decided, since yesterday",
            ["gateway"],
            _ratios([*rates, overall(rates)._replace(name="all")]),
        )
        yield _gauge(
            "creator_success_ratio",
            "The same, for the busiest creators",
            ["creator"],
            _ratios(recent.by_creator()),
        )
        failures: dict[tuple[str, ...], float] = {
            (gateway, status, said or ""): count
            for gateway, status, said, count in recent.failures()
        }
        yield _gauge(
            "failed_payments", "Since yesterday", ["gateway", "status", "reason"], failures
        )
        refused: Samples = {
            (gateway, why): count for gateway, why, count in recent.refused_webhooks()
        }
        yield _gauge("refused_webhooks", "Since yesterday", ["gateway", "reason"], refused)
        late = session.execute(select(func.count()).where(unsettled(policy))).scalar_one()
        yield _gauge("unsettled_payments", "Older than unsettled_minutes", [], {(): late})
        totals: Samples = {
            (currency, kind): days[today]
            for currency, kinds in recent.daily_totals().items()
            for kind, days in kinds.items()
        }
        yield _gauge("today_minor", "Today's totals, in minor units", ["currency", "kind"], totals)
        books = overview.books(session)
        yield _gauge(
            "cash_minor", "Cash held", ["currency"], {(c,): books[c]["cash"] for c in books}
        )
        yield _gauge(
            "owed_minor",
            "Owed to creators",
            ["currency"],
            {(c,): -books[c]["creators"] for c in books},
        )
        waiting: Samples = {
            (name,): count for name, count in asdict(overview.pending_work(session)).items()
        }
        yield _gauge("waiting", "Work that waits for an admin", ["queue"], waiting)
        ran: Samples = {
            (r.name,): r.last_run_at.timestamp() for r in job_runs(session) if r.last_run_at
        }
        yield _gauge("job_last_run_timestamp_seconds", "When each job last ran", ["job"], ran)
        yield _gauge("paused", "What is paused", ["what"], {(p.name,): 1 for p in pauses(session)})
        failed = len(audit.findings) if (audit := last_audit(session)) else 0
        yield _gauge("failed_audit_checks", "In the last audit", [], {(): failed})


def _ratios(rates: Sequence[Rate]) -> Samples:
    return {(rate.name,): rate.paid / rate.decided for rate in rates if rate.decided}


def _gauge(name: str, meaning: str, labels: Sequence[str], samples: Samples) -> Metric:
    gauge = GaugeMetricFamily(f"tipjar_{name}", meaning, labels=labels)
    for values, sample in samples.items():
        gauge.add_metric(values, sample)
    return gauge
