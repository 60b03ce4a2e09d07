"""Whether a creator is active follows from the paid-until time, so no job has to run."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock
from app.core.policy import SUBSCRIPTION_PRICE, Policy
from app.subscriptions.models import Subscription

PAID_UNTIL = select(Subscription.paid_until).where(Subscription.creator_id == bindparam("creator"))


@dataclass(frozen=True)
class SubscriptionState:
    price_minor: int
    paid_until: datetime | None
    is_open: bool  # Neither suspended nor leaving.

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
    paid_until = session.scalar(PAID_UNTIL, {"creator": creator.id})
    price_minor = policy[SUBSCRIPTION_PRICE[creator.currency]]
    return SubscriptionState(price_minor, paid_until, creator.is_open)
