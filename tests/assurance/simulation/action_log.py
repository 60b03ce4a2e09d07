"""What people did outside the gateways, noted as they did it. The judge's only other source."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple


class Creator(NamedTuple):
    id: int
    handle: str
    currency: str
    account: str  # Where they want their money.


class Donation(NamedTuple):
    """What a donor chose. Trying again changes none of it."""

    name: str  # The token of the form with which it began, also in the later months of a pledge.
    amount_minor: int
    covers_fees: bool
    agreed: bool  # To having the card charged each month.
    month: tuple[int, int] | None = None  # The pledge's id, and the months since it began.
    stops: int = 0  # How often they had stopped that pledge or its charges by then.

    @property
    def intent(self):
        return self.name, self.month


class Purchase(NamedTuple):
    """One payment."""

    creator: Creator
    donation: Donation | None  # None for a subscription.
    gateway: str
    amount_minor: int
    automatic: bool
    policy: dict[str, str]  # As it was when the payment began.

    @property
    def pledge_id(self):
        return self.donation and self.donation.month and self.donation.month[0]

    def is_for(self, donation):
        return bool(self.donation) and self.donation.intent == donation.intent


class Settlement(NamedTuple):
    gateway: str
    currency: str
    amount_minor: int
    fee_minor: int
    day: date


class Payout(NamedTuple):
    reference: str
    account: str
    amount_minor: int


@dataclass
class ActionLog:
    creators: list[Creator] = field(default_factory=list)
    policy: dict[str, str] = field(default_factory=dict)  # Replaced, never changed.
    purchases: dict[str, Purchase] = field(default_factory=dict)  # By the payment's reference.
    paid_by_hand: list[Payout] = field(default_factory=list)
    sent_back: set[str] = field(default_factory=set)  # Payouts that the bank returned.
    undone: set[str] = field(default_factory=set)  # Payouts and bank lines, rightly or not.
    settlements: dict[str, Settlement] = field(default_factory=dict)  # By the bank's reference.
    voided: dict[int, str] = field(default_factory=dict)  # By charge, its payment's reference.

    # By the id of a pledge, from when the site acknowledged it.
    stopped: set[int] = field(default_factory=set)  # Until its donor sets out to resume it.
    stops: Counter = field(default_factory=Counter)  # Of it, or only of the charges to the card.

    # By the id of an attempt or a refund in the sandbox.
    heard_of: set[int] = field(default_factory=set)  # The site acknowledged word of it.
    accepted: dict[int, int] = field(default_factory=dict)  # The charge that an admin credited.
    disowned: dict[int, tuple] = field(default_factory=dict)  # Order, attempt, and when it was.
    made_in_dashboard: set[int] = field(default_factory=set)

    # By the form's token, since a form that is sent twice was meant once.
    refunds_asked: dict[str, tuple[int, int]] = field(default_factory=dict)  # Attempt, amount.
    repayments: dict[str, tuple[int, int]] = field(default_factory=dict)
    never_repaid: set[str] = field(default_factory=set)  # An admin undid the record.
    withdrawals_asked: dict[str, tuple[int, int]] = field(default_factory=dict)  # Creator, amount.
    adjustments: dict[str, tuple[Creator, int]] = field(default_factory=dict)

    def repaid(self):
        totals = Counter()
        for token, (attempt_id, amount_minor) in self.repayments.items():
            totals[attempt_id] += amount_minor * (token not in self.never_repaid)
        return totals

    def intents(self):
        """The references of each donation's or month's payments. A subscription's stands alone."""
        found = {}
        for reference, purchase in self.purchases.items():
            found.setdefault(
                purchase.donation.intent if purchase.donation else reference, []
            ).append(reference)
        return list(found.values())
