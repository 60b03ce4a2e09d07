"""Whether a creator is active follows from the paid-until time, so no job has to run."""

from dataclasses import dataclass
from datetime import datetime
from typing import Self

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock
from app.core.policy import SUBSCRIPTION_PRICE, Policy
from app.subscriptions.models import Subscription


@dataclass(frozen=True)
class SubscriptionState:
    price_minor: int
    paid_until: datetime | None
    is_open: bool  # Neither suspended nor leaving.

    @classmethod
    def of(cls, policy: Policy, creator: Creator, paid_until: datetime | None) -> Self:
        return cls(policy[SUBSCRIPTION_PRICE[creator.currency]], paid_until, creator.is_open)

    @property
    def takes_donations(self) -> bool:
        return self.is_open and self.active

    @property
    def active(self) -> bool:
        return not self.price_minor or bool(self.paid_until and self.paid_until > clock.now())

    @property
    def status(self) -> str:
        return "active" if self.active else "inactive"


def subscription_state(session: Session, policy: Policy, creator: Creator) -> SubscriptionState:
    own = select(Subscription.paid_until).where(Subscription.creator_id == creator.id)
    return SubscriptionState.of(policy, creator, session.scalar(own))
