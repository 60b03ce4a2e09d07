"""What time and the creator do to a subscription: reminders, automatic renewal, its end."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy.orm import Session

from app.accounts.admin_log import record_on_creator
from app.accounts.models import Creator, User
from app.core import clock
from app.core.ids import idempotency_key
from app.core.outbox import EmailKind
from app.core.policy import load_policy
from app.payments.purpose import Purpose
from app.renewals import lifecycle
from app.renewals.models import Renewal
from app.renewals.schedule import CHARGE_LATEST, Bill
from app.subscriptions.invoices import grant_free_months, lock_subscription, open_invoice
from app.subscriptions.purpose import SUBSCRIPTION
from app.subscriptions.status import subscription_state

NOTICES = (timedelta(days=-7), timedelta(days=-1), timedelta(0))


class SubscriptionRules:
    purpose: Purpose = SUBSCRIPTION
    email_kind = EmailKind.SUBSCRIPTION
    # Before the end, so that a card that is declined once does not close the page.
    charge_offsets: Sequence[timedelta] = [timedelta(days=days) for days in (-3, -2, -1)]

    def notice_offsets(self, *, automatic: bool) -> Sequence[timedelta]:
        return NOTICES

    def catch_up(self, session: Session, renewal: Renewal) -> bool:
        creator = session.get_one(Creator, renewal.creator_id)
        subscription = lock_subscription(session, creator.id)
        state = subscription_state(session, load_policy(session), creator)
        subscription.status = state.status
        # One who has cancelled is not reminded, but is told of the end.
        running = bool(creator.is_open and state.price_minor and subscription.anchor_at) and not (
            renewal.stopped_at and state.active
        )
        if running and clock.now() >= renewal.due_at + NOTICES[0]:
            open_invoice(session, creator.id, state.price_minor, creator.currency)
        return running

    def is_over(self, renewal: Renewal) -> bool:
        return clock.now() >= renewal.due_at + CHARGE_LATEST

    def next_bill(self, session: Session, renewal: Renewal) -> Bill:
        creator = session.get_one(Creator, renewal.creator_id)
        price_minor = subscription_state(session, load_policy(session), creator).price_minor
        invoice = open_invoice(session, creator.id, price_minor, creator.currency)
        return Bill(invoice.intent, invoice.id, price_minor)


RULES = SubscriptionRules()


def cancel(session: Session, creator: Creator) -> None:
    """The page stays open for the time that is paid."""
    lifecycle.stop(session, lock_subscription(session, creator.id).renewal)


def resume(session: Session, creator: Creator) -> None:
    lifecycle.resume(lock_subscription(session, creator.id).renewal)


def stop_charging(session: Session, creator: Creator) -> None:
    lifecycle.revoke_mandate(session, lock_subscription(session, creator.id).renewal)


def grant(
    session: Session, admin: User, creator: Creator, months: int, reason: str, token: str | None
) -> datetime | None:
    """Returns the time that they are now paid until."""
    subscription, key = lock_subscription(session, creator.id), idempotency_key(token, months)
    if subscription.last_grant_key != key:
        subscription.last_grant_key = key
        grant_free_months(session, creator, months)
        record_on_creator(session, admin, creator, "free_months", f"{months}: {reason}")
    return subscription.paid_until
