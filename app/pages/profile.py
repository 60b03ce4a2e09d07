"""All that the public sees of a creator."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import Date, Row, bindparam, case, exists, func, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock
from app.core.db.base import total
from app.core.policy import SUBSCRIPTION_PRICE, TIMEZONE, Policy
from app.donations.models import CreditedDonation, DailyTotal, DonationDetails
from app.donations.queries import ITS_DONATION, shown_in_public
from app.gateways.reports import ChargeStatus
from app.ledger.models import Balance
from app.pages.models import Page
from app.payments.models import Charge, Payment
from app.payments.queries import ANY_CREDIT
from app.renewals.models import Renewal
from app.subscriptions.models import Subscription
from app.subscriptions.status import SubscriptionState

WALL_SIZE = 8
VAGUE_PERCENT_STEP = 5

_TOWARDS_GOAL = (
    DailyTotal.creator_id == Page.creator_id,
    Page.goal_minor.is_not(None),
    DailyTotal.day >= func.coalesce(Page.goal_since, bindparam("month", type_=Date)),
)
_PROFILES = (
    select(
        *(Creator.id, Creator.handle, Creator.name, Creator.currency),
        *(Creator.leaving, Creator.suspended_at, Subscription.paid_until),
        *(Page.bio_html, Page.links, Page.accent, Page.amounts, Page.hide_wall),
        *(Page.avatar, Page.cover, Page.goal_title, Page.goal_minor, Page.goal_since),
        select(total(DailyTotal.raised_minor)).where(*_TOWARDS_GOAL).label("raised_minor"),
        select(total(DailyTotal.hidden_amounts)).where(*_TOWARDS_GOAL).label("hidden_amounts"),
        # One of these changes whenever the wall does.
        Page.version,
        select(func.max(CreditedDonation.id))
        .where(CreditedDonation.creator_id == Creator.id)
        .label("last_tip_id"),
        select(Balance.raised_minor).where(Balance.creator_id == Creator.id).label("ever_minor"),
    )
    .outerjoin_from(Creator, Subscription)
    # A suspended creator's own words and pictures may be the reason.
    .outerjoin(Page, (Page.creator_id == Creator.id) & Creator.suspended_at.is_(None))
    .where(Creator.closed_at.is_(None))
)
PROFILE, SOLE_PROFILE = _PROFILES.where(Creator.handle == bindparam("handle")), _PROFILES.limit(1)
WALL = (
    shown_in_public(bindparam("creator_id")).order_by(CreditedDonation.id.desc()).limit(WALL_SIZE)
)
_VOIDED = (Charge.payment_id == Payment.id) & (Charge.status == ChargeStatus.VOIDED)
THANKS = (
    select(
        *(Page.accent, Page.thanks),
        select(total(Charge.amount_minor)).where(ANY_CREDIT).label("credited_minor"),
        exists().where(_VOIDED).label("was_voided"),
        *(DonationDetails.monthly, DonationDetails.chosen_minor, Renewal.stopped_at),
        DonationDetails.cover_fees,
        case((Payment.verified & Creator.suspended_at.is_(None), DonationDetails.reply)).label(
            "reply"
        ),
    )
    .outerjoin_from(Payment, Page, Page.creator_id == Payment.creator_id)
    .outerjoin(Creator, Creator.id == Payment.creator_id)
    .outerjoin(DonationDetails, ITS_DONATION)
    .outerjoin(Renewal, Renewal.id == Payment.renewal_id)
    .where(Payment.id == bindparam("payment_id"))
)

Profile = Row[*tuple[Any, ...]]


@dataclass(frozen=True)
class Goal:
    title: str
    target_minor: int
    monthly: bool
    percent: int
    raised_minor: int | None  # None where it would give away an amount that a donor hid.


def find_profile(session: Session, policy: Policy, typed_handle: str) -> Profile | None:
    asked = {"handle": typed_handle.lower(), "month": today(policy).replace(day=1)}
    return session.connection().execute(PROFILE, asked).first()


def sole_profile(session: Session, policy: Policy) -> Profile | None:
    """Of a site of one creator."""
    asked = {"month": today(policy).replace(day=1)}
    return session.connection().execute(SOLE_PROFILE, asked).first()


def thanks_for(session: Session, payment: Payment) -> Row[*tuple[Any, ...]]:
    return session.execute(THANKS, {"payment_id": payment.id}).one()


def today(policy: Policy) -> date:
    return clock.now().astimezone(policy[TIMEZONE]).date()


def takes_donations(policy: Policy, profile: Profile) -> bool:
    is_open = not profile.leaving and not profile.suspended_at
    price_minor = policy[SUBSCRIPTION_PRICE[profile.currency]]
    return SubscriptionState(price_minor, profile.paid_until, is_open).takes_donations


def goal_of(profile: Profile) -> Goal | None:
    if not profile.goal_minor:
        return None
    percent, is_vague = profile.raised_minor * 100 // profile.goal_minor, profile.hidden_amounts
    return Goal(
        profile.goal_title,
        profile.goal_minor,
        monthly=not profile.goal_since,
        percent=min(percent - percent % VAGUE_PERCENT_STEP, 100) if is_vague else percent,
        raised_minor=None if is_vague else profile.raised_minor,
    )


def wall_of(session: Session, profile: Profile) -> Sequence[Row[*tuple[Any, ...]]]:
    if profile.hide_wall or profile.suspended_at:
        return ()
    return session.connection().execute(WALL, {"creator_id": profile.id}).all()
