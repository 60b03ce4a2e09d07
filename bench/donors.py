"""Payments that wait for their webhook, and a client that sends one request at a time."""

import time
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from http.client import HTTPConnection

import click
from sqlalchemy import insert, select, text, update
from sqlalchemy.orm import Session

from app.core import clock
from app.core.ids import new_reference
from app.donations.models import DonationDetails
from app.payments.models import Payer, Payment
from app.payments.polling import UNPAID_DELAYS
from bench import load
from bench.lab import Site
from bench.load import Request
from bench.processes import Server
from bench.sample import BUSIEST, CREATORS, FEE_TERMS, PAID_PREFIX, USUAL_DONATION


def paid_at_gateway(site: Site, how_many: int) -> dict[str, Request]:
    """By reference, the webhooks of new payments. No poll is due, so only a webhook settles one."""
    references = started(site, how_many, PAID_PREFIX)
    return {reference: load.webhook(reference, PAID_PREFIX + reference) for reference in references}


def started(site: Site, how_many: int, prefix: str, **columns: object) -> list[str]:
    """The references of new checkouts, whose ids at the gateway have this prefix."""
    now, references = clock.now(), [new_reference() for _ in range(how_many)]
    people = [{"name": "Sample Donor", "email": f"{r.lower()}@example.com"} for r in references]
    said = [dict.fromkeys(("anonymous", "hide_amount", "monthly"), False)] * how_many
    with site.session() as session:
        payers = session.scalars(insert(Payer).returning(Payer.id), people).all()
        donations = session.scalars(
            insert(DonationDetails).returning(DonationDetails.id), said
        ).all()
        payments = [
            {
                "reference": reference,
                "creator_id": BUSIEST if number % 10 == 0 else 1 + number % CREATORS,
                "payer_id": payers[number],
                "purpose": "donation",
                "entity_id": donations[number],
                "amount_minor": USUAL_DONATION.amount_minor,
                "currency": "NGN",
                "fee_terms": FEE_TERMS.to_json(),
                "idempotency_key": reference,
                "attempt": 1,
                "gateway": "paystack",
                "checkout_id": prefix + reference,
                "sent_metadata": {},
                "started_at": now,
                "expires_at": now + timedelta(days=1),
                **columns,
            }
            for number, reference in enumerate(references)
        ]
        session.execute(insert(Payment), payments)
    return references


def seeded_donations(site: Site) -> list[str]:
    """References of paid ones, newest first. Only those of the amount that a lookup reports."""
    usual = Payment.verified & (Payment.amount_minor == USUAL_DONATION.amount_minor)
    query = select(Payment.reference).where(usual, Payment.id <= site.payments)
    with site.session() as session:
        return list(session.scalars(query.order_by(Payment.id.desc())))


def make_due(session: Session, references: Collection[str], age: timedelta) -> None:
    """For one lookup each: with their early looks behind them, the next is days away."""
    these, now = update(Payment).where(Payment.reference.in_(references)), clock.now()
    looks = len(UNPAID_DELAYS)
    session.execute(these.values(next_check_at=now, watched_since=now - age, looks=looks))


def forget_backlog(site: Site, *queues: str) -> None:
    """Cancels every poll, and what waits in these tables. No server may be running."""
    with site.session() as session:
        session.execute(
            text("UPDATE payments SET next_check_at = NULL WHERE next_check_at IS NOT NULL")
        )
        for queue in queues:
            session.execute(text(f"DELETE FROM {queue} WHERE state = 'waiting'"))


def credited(site: Site, references: Collection[str]) -> list[str]:
    query = select(Payment.reference).where(Payment.reference.in_(references), Payment.verified)
    with site.session() as session:
        return list(session.scalars(query))


class Client(HTTPConnection):
    def timed(self, request: Request, right: load.Right) -> float:
        """Seconds until the whole answer had come."""
        began = time.perf_counter()
        self.ask(request, right)
        return time.perf_counter() - began

    def ask(self, request: Request, right: load.Right) -> str:
        """Where the answer leads, or else its body."""
        method = "POST" if request.body else "GET"
        self.request(method, request.path, request.body or None, dict(request.headers))
        answer = self.getresponse()
        body = answer.read().decode()
        said = answer.getheader("Location", body)
        if answer.status != right.status or right.words not in said:
            raise click.ClickException(f"{request.path} answered {answer.status}: {body[-800:]}")
        return said


@contextmanager
def client_of(server: Server) -> Iterator[Client]:
    with closing(Client("127.0.0.1", server.port, timeout=60)) as client:
        yield client
