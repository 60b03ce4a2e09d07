"""A year of made-up payments. Each follows from its number, so the gateway can list them too."""

import hashlib
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import NamedTuple, Self

from app.core import clock
from app.gateways.paystack.adapter import CURRENCY_SUPPORT
from app.payments.fees import FeeTerms

CREATORS = 1000
BUSIEST = 1  # This creator has a tenth of the payments.
SPAN = timedelta(days=365)
PAID_PREFIX, UNPAID_PREFIX = "paid-", "unpaid-"
FEE_TERMS = FeeTerms(500, creator_pays_gateway=True, tariff=CURRENCY_SUPPORT["NGN"].fee_schedule)


class Donation(NamedTuple):
    amount_minor: int
    fee_minor: int
    share_minor: int
    net_minor: int

    @classmethod
    def of(cls, amount_minor: int) -> Self:
        fee_minor = FEE_TERMS.tariff.fee_minor(amount_minor)
        return cls(amount_minor, fee_minor, *FEE_TERMS.shares(amount_minor, fee_minor))


DONATIONS = [Donation.of(naira * 100) for naira in (500, 1000, 2500, 5000, 20_000)]
USUAL_DONATION = DONATIONS[2]


class Sampled(NamedTuple):
    reference: str
    creator_id: int
    donor: int
    donation: Donation
    paid: bool
    at: datetime

    @property
    def gateway_id(self) -> str:
        return f"{PAID_PREFIX if self.paid else UNPAID_PREFIX}{self.reference}"


@dataclass(frozen=True)
class Sample:
    size: int
    end: datetime

    @classmethod
    def ending_today(cls, size: int) -> Self:
        return cls(size, clock.start_of(clock.now().date(), UTC))

    def payment(self, number: int) -> Sampled:
        """The numbers run from 1 to `size`, oldest first. A tenth are never paid."""
        drawn = hashlib.blake2s(b"%d" % number).hexdigest().upper()
        creator, donor, donation, luck = (int(drawn[at : at + 8], 16) for at in range(20, 52, 8))
        return Sampled(
            reference=drawn[:20],
            creator_id=BUSIEST if number % 10 == 0 else 2 + creator % (CREATORS - 1),
            donor=donor % (self.size // 2),
            donation=DONATIONS[donation % len(DONATIONS)],
            paid=luck % 10 > 0,
            at=self.end - SPAN * (1 - (number - 1) / self.size),
        )

    def numbers_since(self, moment: datetime) -> range:
        return range(max(self.size - int((self.end - moment) / SPAN * self.size), 1), self.size + 1)


def handle_of(creator_id: int) -> str:
    return f"sample-{creator_id}"
