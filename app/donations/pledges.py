"""Monthly donations. A pledge begins when its first donation is paid, and repeats that one."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock
from app.core.errors import Conflict
from app.core.outbox import EmailKind
from app.core.policy import load_policy
from app.donations.checkout import (
    donation_of,
    payment_request_for,
    recipient_of,
    save_details,
    start,
)
from app.donations.models import Pledge
from app.donations.pricing import DonationRequest
from app.donations.purpose import DONATION, shift_due_month
from app.payments.checkout import CheckoutResult, history_of
from app.payments.context import Context
from app.payments.models import Payer, Payment
from app.payments.purpose import Purpose
from app.renewals import lifecycle
from app.renewals.models import Renewal
from app.renewals.schedule import Bill
from app.subscriptions.status import subscription_state

MISSED_MAX = 3
PAUSE_MAX = timedelta(days=7)  # A month whose creator is away for longer is skipped.


class PledgeRules:
    purpose: Purpose = DONATION
    email_kind = EmailKind.PLEDGE
    charge_offsets: Sequence[timedelta] = [timedelta(days=days) for days in (0, 1, 3)]

    def notice_offsets(self, *, automatic: bool) -> Sequence[timedelta]:
        return [self.charge_offsets[-1 if automatic else 0]]

    def catch_up(self, session: Session, renewal: Renewal) -> bool:
        if renewal.stopped_at:
            return False
        pledge = _pass_months(session, renewal)
        if pledge.missed >= MISSED_MAX:
            lifecycle.stop(session, renewal)
            return False
        creator = session.get_one(Creator, renewal.creator_id)
        active = subscription_state(session, load_policy(session), creator).takes_donations
        if not active and clock.now() > renewal.due_at + PAUSE_MAX:
            shift_due_month(session, pledge, renewal)
        return active

    def is_over(self, renewal: Renewal) -> bool:
        return bool(renewal.stopped_at)

    def next_bill(self, session: Session, renewal: Renewal) -> Bill:
        pledge = session.get_one(Pledge, renewal.id, populate_existing=True)
        donation = next_donation(session, pledge)
        return Bill(
            pledge.intent, save_details(session, donation, renewal.id), donation.amount_minor
        )


RULES = PledgeRules()


def is_due(renewal: Renewal) -> bool:
    return not renewal.stopped_at and renewal.due_at <= clock.now()


def pay(
    session: Session,
    context: Context,
    pledge: Pledge,
    gateway: str | None,
    agreed: bool,
    token: str | None,
    address: str,
) -> CheckoutResult:
    """This month's donation, by its link. Commits."""
    renewal = lifecycle.lock_renewal(session, pledge.renewal_id)
    if not is_due(renewal):
        raise Conflict("Nothing is due on this monthly donation just now.")
    _pass_months(session, renewal)  # The job may not have run since the month turned.
    session.commit()
    recipient = recipient_of(session, session.get_one(Creator, renewal.creator_id))
    donation = replace(next_donation(session, pledge), gateway=gateway, monthly=agreed)
    request = payment_request_for(context, recipient, donation, pledge.intent, token)
    request = replace(request, renewal_id=renewal.id, address=address)
    return start(session, context, request, history_of(session, request), donation)


def stop(session: Session, pledge: Pledge) -> None:
    lifecycle.stop(session, lifecycle.lock_renewal(session, pledge.renewal_id))


def resume(session: Session, pledge: Pledge) -> None:
    renewal = lifecycle.lock_renewal(session, pledge.renewal_id)
    first = session.get_one(Payment, pledge.first_payment_id)
    if session.get_one(Payer, first.payer_id).erased:
        raise Conflict("This monthly donation has ended for good. You can begin a new one.")
    _pass_months(session, renewal).missed = 0
    lifecycle.resume(renewal)


def stop_charging(session: Session, pledge: Pledge) -> None:
    lifecycle.revoke_mandate(session, lifecycle.lock_renewal(session, pledge.renewal_id))


def next_donation(session: Session, pledge: Pledge) -> DonationRequest:
    """The first month's total, fees and all: the donor agreed to that figure and no other."""
    first = session.get_one(Payment, pledge.first_payment_id)
    donation = donation_of(session, first, message=None, monthly=False)
    return replace(donation, amount_minor=first.amount_minor, cover_fees=False)


def _pass_months(session: Session, renewal: Renewal) -> Pledge:
    """Months that went by are never collected later. Only one that was asked for is missed."""
    pledge = session.get_one(Pledge, renewal.id, populate_existing=True)
    while lifecycle.months_after(session, pledge.anchor_at, pledge.months + 1) <= clock.now():
        pledge.missed += bool(renewal.notices)
        shift_due_month(session, pledge, renewal)
    return pledge
