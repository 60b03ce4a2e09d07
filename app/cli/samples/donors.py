"""What a sample creator's donors do: give once, give monthly, and ask for their money back."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from itertools import cycle
from random import Random

from sqlalchemy import select

from app.accounts.models import Creator
from app.cli.samples.bank import settle
from app.cli.samples.people import DONORS, MESSAGES, REPLIES, SampleCreator
from app.cli.samples.stage import Stage, Story
from app.core import clock
from app.core.currencies import CURRENCIES
from app.donations import pledges
from app.donations.checkout import donate, recipient_of
from app.donations.models import CreditedDonation, Pledge
from app.donations.pricing import DonationRequest
from app.gateways.capabilities import SupportsRefunds
from app.gateways.registry import MANUAL_GATEWAYS
from app.pages import moderation
from app.payments.admin.refunds import RefundInput, refund
from app.payments.models import Charge, Payment
from app.payments.timeline import Source
from app.payments.verify import verify_and_commit
from app.renewals import schedule
from app.renewals.models import Renewal
from app.sandbox.state import Outcome

# From and until how many days ago, and how many single donations. The page is catching on.
STRETCHES = ((181, 150, 3), (150, 120, 4), (120, 90, 5), (90, 60, 4), (60, 30, 7), (30, 1, 10))


class Donors:
    def __init__(self, stage: Stage, sample: SampleCreator, creator: Creator) -> None:
        self.stage, self.sample, self.creator = stage, sample, creator
        self.random = Random(sample.handle)
        self.messages = cycle(self.random.sample(MESSAGES, len(MESSAGES)))

    def stories(self) -> Iterator[Story]:
        """All that is random is drawn here, so that the order of the steps cannot change it."""
        random = self.random
        for since, until, count in STRETCHES:
            gifts = round(count * self.sample.popularity)
            times = [random.uniform(since, until) for _ in range(gifts)]
            for days in sorted(times, reverse=True):
                yield self._single(days, self._draw(), self._draw_reply())
        for days in (0.9, 0.4, 0.02):  # So that something has always just happened.
            yield self._single(days * random.uniform(0.5, 1), self._draw(), self._draw_reply())
        for days in self.sample.declined_days_ago:
            yield self._unpaid(days - random.random(), self._draw(), Outcome.DECLINED)
        waiting = self._draw("Sample Newcomer", gateway=self.sample.gateways[0])
        yield self._unpaid(0.01, waiting, Outcome.PENDING)
        yield self._monthly(170 - random.uniform(0, 8), self._draw("Sample Fan"))
        yield self._monthly(80 - random.uniform(0, 8), self._draw("Sample Regular"))
        yield self._refunded(95, self._draw(), 100, "Sample: the donor paid twice.")
        yield self._refunded(25, self._draw(), 50, "Sample: the donor meant to give half.")

    def _draw(self, name: str | None = None, gateway: str | None = None) -> DonationRequest:
        random = self.random
        small, middle, large = CURRENCIES[self.creator.currency].suggested_minor
        name = name or (random.choice(DONORS) if random.random() < 0.85 else None)
        return DonationRequest(
            random.choices([small, middle, large, 2 * large], weights=[5, 8, 4, 1])[0],
            gateway or random.choice(self.sample.gateways),
            name=name,
            email=name and f"{name.lower().replace(' ', '-')}@example.com",
            message=next(self.messages) if random.random() < 0.6 else None,
        )

    def _draw_reply(self) -> str | None:
        return self.random.choice(REPLIES) if self.random.random() < 0.4 else None

    def _give(self, donation: DonationRequest, outcome: Outcome = Outcome.PAID) -> Payment:
        session, context = self.stage.session, self.stage.context
        recipient = recipient_of(session, self.creator)
        payment = donate(session, context, recipient, donation, token=None).payment
        self.stage.pay(payment, outcome)
        return payment

    def _single(self, days_ago: float, donation: DonationRequest, reply: str | None) -> Story:
        session = self.stage.session
        yield self.stage.days_ago(days_ago)
        payment = self._give(donation)
        if donation.message and reply:
            yield clock.now() + timedelta(hours=2)
            credited = select(CreditedDonation.id).join(Charge).filter_by(payment_id=payment.id)
            moderation.set_reply(session, self.creator, session.scalars(credited).one(), reply)

    def _unpaid(self, days_ago: float, donation: DonationRequest, outcome: Outcome) -> Story:
        yield self.stage.days_ago(days_ago)
        self._give(donation, outcome)

    def _monthly(self, days_ago: float, donation: DonationRequest) -> Story:
        """The job charges a saved card. A donor who has none pays by the link that it sends."""
        session, context = self.stage.session, self.stage.context
        yield self.stage.days_ago(days_ago)
        renewal_id = self._give(replace(donation, monthly=True)).renewal_id
        renewal, pledge = session.get_one(Renewal, renewal_id), session.get_one(Pledge, renewal_id)
        while True:
            yield renewal.due_at
            list(schedule.run(pledges.RULES, session, context))
            if pledges.is_due(renewal):
                month = pledges.pay(
                    session, context, pledge, donation.gateway, agreed=False, token=None, address=""
                )
                self.stage.pay(month.payment)

    def _refunded(
        self, days_ago: float, donation: DonationRequest, percent: int, reason: str
    ) -> Story:
        stage = self.stage
        yield stage.days_ago(days_ago)
        payment = self._give(donation)
        yield stage.days_ago(days_ago - 1)
        amount_minor = payment.amount_minor * percent // 100
        if not isinstance(stage.context.gateway_of(payment), SupportsRefunds):  # The bank pays.
            settle(stage, payment.gateway, payment.currency, amount_minor)
        request = RefundInput(amount_minor, reason, f"SAMPLE-R{payment.id}", None, None)
        refund(stage.session, stage.context, stage.admin, payment, request)
        if payment.gateway not in MANUAL_GATEWAYS:  # It may have said only that it is under way.
            verify_and_commit(stage.session, stage.context, payment.id, Source.POLL)
