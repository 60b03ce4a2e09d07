"""Payments that wait for their webhook, and a client that sends one request at a time."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import timedelta
from http.client import HTTPConnection

import click
from sqlalchemy import insert

from app.core import clock
from app.core.ids import new_reference
from app.donations.models import Donation
from app.payments.models import Payer, Payment
from bench import load
from bench.lab import Site
from bench.load import Request
from bench.processes import Server
from bench.sample import BUSIEST, CREATORS, FEE_TERMS, PAID_PREFIX, USUAL_GIFT


def paid_at_gateway(site: Site, how_many: int) -> dict[str, Request]:
    """By reference, the webhooks of new payments. No poll is due, so only a webhook settles one."""
    now, references = clock.now(), [new_reference() for _ in range(how_many)]
    people = [{"name": "Sample Donor", "email": f"{r.lower()}@example.com"} for r in references]
    said = [dict.fromkeys(("anonymous", "hide_amount", "monthly"), False)] * how_many
    with site.session() as session:
        payers = session.scalars(insert(Payer).returning(Payer.id), people).all()
        donations = session.scalars(insert(Donation).returning(Donation.id), said).all()
        payments = [
            {
                "reference": reference,
                "creator_id": BUSIEST if number % 10 == 0 else 1 + number % CREATORS,
                "payer_id": payers[number],
                "purpose": "donation",
                "entity_id": donations[number],
                "amount_minor": USUAL_GIFT.amount_minor,
                "currency": "NGN",
                "fee_terms": FEE_TERMS.to_json(),
                "idempotency_key": reference,
                "attempt": 1,
                "gateway": "paystack",
                "checkout_id": PAID_PREFIX + reference,
                "sent_metadata": {},
                "started_at": now,
                "expires_at": now + timedelta(days=1),
            }
            for number, reference in enumerate(references)
        ]
        session.execute(insert(Payment), payments)
    return {reference: load.webhook(reference, PAID_PREFIX + reference) for reference in references}


class Client(HTTPConnection):
    def timed(self, request: Request, right: load.Right) -> float:
        """Seconds until the whole answer had come."""
        began = time.perf_counter()
        method = "POST" if request.body else "GET"
        self.request(method, request.path, request.body or None, dict(request.headers))
        answer = self.getresponse()
        body, seconds = answer.read().decode(), time.perf_counter() - began
        if answer.status != right.status or right.words not in answer.getheader("Location", body):
            raise click.ClickException(f"{request.path} answered {answer.status}: {body[-800:]}")
        return seconds


@contextmanager
def client_of(server: Server) -> Iterator[Client]:
    with closing(Client("127.0.0.1", server.port, timeout=60)) as client:
        yield client
