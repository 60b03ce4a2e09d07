"""What people did outside the gateways, noted as they did it. The judge's only other source."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple


class Creator(NamedTuple):
    id: int
    handle: str
    currency: str
    account: str  # Where they want their money.


class Purchase(NamedTuple):
    creator: Creator
    is_subscription: bool
    amount_minor: int


class Payout(NamedTuple):
    reference: str
    account: str
    amount_minor: int


@dataclass
class Diary:
    creators: list[Creator] = field(default_factory=list)
    policy: list[tuple[datetime, str, str]] = field(default_factory=list)
    purchases: dict[str, Purchase] = field(default_factory=dict)  # By the payment's reference.
    paid_by_hand: list[Payout] = field(default_factory=list)
    sent_back: set[str] = field(default_factory=set)  # Payouts that the bank returned.

    # By the id of an attempt or a refund in the sandbox.
    heard_of: set[int] = field(default_factory=set)  # The site acknowledged word of it.
    accepted: set[int] = field(default_factory=set)  # An admin credited it out of suspense.
    made_in_dashboard: set[int] = field(default_factory=set)

    # By the form's token, since a form that is sent twice was meant once.
    refunds_asked: dict[str, tuple[int, int]] = field(default_factory=dict)  # Attempt, amount.
    repayments: dict[str, tuple[int, int]] = field(default_factory=dict)
    withdrawals_asked: dict[str, tuple[int, int]] = field(default_factory=dict)  # Creator, amount.
    adjustments: dict[str, tuple[Creator, int]] = field(default_factory=dict)

    def policy_at(self, moment):
        return {key: value for since, key, value in self.policy if since <= moment}

    def repaid(self):
        totals = Counter()
        for attempt_id, amount_minor in self.repayments.values():
            totals[attempt_id] += amount_minor
        return totals
