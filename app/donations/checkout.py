"""Turns what a donor chose into a request for a payment."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core.db.base import insert_row
from app.core.errors import Conflict, UserError
from app.core.ids import digest, idempotency_key
from app.core.policy import Policy, load_policy
from app.donations.models import DonationDetails
from app.donations.pricing import (
    DonationRequest,
    Offer,
    offers_for,
    require_within_limits,
    total_for,
)
from app.donations.purpose import DONATION
from app.donations.queries import ITS_DONATION
from app.payments import checkout
from app.payments.checkout import CheckoutResult
from app.payments.context import Context
from app.payments.intents import intent_of
from app.payments.models import UNPAID, Payer, Payment, PaymentStatus
from app.renewals.lifecycle import lock_renewal, still_agreed
from app.subscriptions.models import Subscription
from app.subscriptions.status import SubscriptionState, subscription_state

# Every checkout runs this, so it is built once.
_BY_HANDLE = (
    select(Creator, Subscription.paid_until)
    .outerjoin(Subscription)
    .where(Creator.handle == bindparam("handle"), Creator.closed_at.is_(None))
)
# A name that the creator has hidden must not come back with the next month.
_LAST_WAS_HIDDEN = (
    select(DonationDetails.hidden)
    .join(Payment, ITS_DONATION)
    .where(Payment.renewal_id == bindparam("renewal"), Payment.verified)
    .order_by(Payment.id.desc())
    .limit(1)
)


@dataclass(frozen=True)
class Recipient:
    """A creator, and all else that a donation to them is judged by."""

    creator: Creator
    policy: Policy
    takes_donations: bool


def find_recipient(session: Session, policy: Policy, typed_handle: str) -> Recipient | None:
    if not (found := session.execute(_BY_HANDLE, {"handle": typed_handle.lower()}).first()):
        return None
    creator, paid_until = found
    return Recipient(
        creator, policy, SubscriptionState.of(policy, creator, paid_until).takes_donations
    )


def recipient_of(session: Session, creator: Creator) -> Recipient:
    policy = load_policy(session)
    return Recipient(creator, policy, subscription_state(session, policy, creator).takes_donations)


def donate(
    session: Session,
    context: Context,
    recipient: Recipient,
    donation: DonationRequest,
    token: str | None,
    user_id: int | None = None,
    address: str | None = None,
) -> CheckoutResult:
    """Starts the payment of a donation from the creator's page. Commits."""
    if donation.monthly and not donation.email:
        raise UserError("Give your email, so that you can stop a monthly donation.", field="email")
    # The form may be sent again with another method. Once it is paid, it begins a new donation.
    intent = idempotency_key(
        token, recipient.creator.id, *replace(donation, gateway=None).identity()
    )
    request = payment_request_for(context, recipient, donation, intent, token)
    request = replace(request, user_id=user_id, address=address)
    if not donation.cover_fees:  # An amount that was typed just now is refused, never rounded.
        request = replace(request, amount_minor=donation.amount_minor)
    while (history := checkout.history_of(session, request)).intent.paid:
        request = replace(request, intent=digest(request.intent))
    return start(session, context, request, history, donation)


def try_again(
    session: Session,
    context: Context,
    payment: Payment,
    gateway: str | None,
    address: str,
    language: str | None = None,
) -> CheckoutResult:
    """The same donation again, so that the donor types nothing twice. Commits."""
    intent = intent_of(session, payment.intent)
    if intent.paid:
        return CheckoutResult(intent.paid, None)
    if payment.purpose != DONATION.name or payment.status not in (PaymentStatus.PENDING, *UNPAID):
        raise Conflict("Only a donation that was not paid can be tried again.")
    recipient = recipient_of(session, payment.require_creator())
    donation = donation_of(session, payment, gateway=gateway)
    donation = replace(donation, language=language or donation.language)
    request = payment_request_for(context, recipient, donation, payment.intent, payment.intent)
    request = replace(
        request, user_id=payment.user_id, renewal_id=payment.renewal_id, address=address
    )
    for earlier in intent.attempts:  # Under its key, a checkout that is still open is used again.
        if earlier.gateway == request.gateway.name and not earlier.automatic:
            request = replace(request, idempotency_key=earlier.idempotency_key)
    return start(session, context, request, checkout.history_of(session, request), donation)


def retry_offers(
    session: Session, context: Context, policy: Policy, payment: Payment
) -> list[Offer]:
    if payment.purpose != DONATION.name or payment.status not in UNPAID:
        return []
    if not subscription_state(session, policy, payment.require_creator()).takes_donations:
        return []
    return offers_for(policy, context, payment.currency, donation_of(session, payment))


def payment_request_for(
    context: Context,
    recipient: Recipient,
    donation: DonationRequest,
    intent: str,
    token: str | None,
) -> checkout.PaymentRequest:
    creator, policy = recipient.creator, recipient.policy
    if not recipient.takes_donations:
        raise Conflict("%(name)s is not taking donations right now.", name=creator.name)
    require_within_limits(policy, donation.amount_minor, creator.currency)
    gateway = context.choose_gateway(policy, donation.gateway, creator.currency)
    return checkout.PaymentRequest(
        creator=creator,
        policy=policy,
        purpose=DONATION,
        intent=intent,
        amount_minor=total_for(policy, gateway, creator.currency, donation),
        currency=creator.currency,
        gateway=gateway,
        idempotency_key=idempotency_key(token, DONATION.name, creator.id, *donation.identity()),
        payer_name=donation.name,
        payer_email=donation.email,
        language=donation.language,
        user_id=None,
        may_charge_again=donation.monthly,
    )


def start(
    session: Session,
    context: Context,
    request: checkout.PaymentRequest,
    history: checkout.History,
    donation: DonationRequest,
) -> CheckoutResult:
    """Commits."""
    save = partial(save_details, session, donation, request.renewal_id)
    return checkout.begin(session, context, request, history, save)


def save_details(session: Session, donation: DonationRequest, renewal_id: int | None) -> int:
    if renewal_id:
        lock_renewal(session, renewal_id)
    return insert_row(
        session,
        DonationDetails,
        message=donation.message,
        private_message=donation.private_message,
        anonymous=donation.anonymous,
        hide_amount=donation.hide_amount,
        monthly=donation.monthly or bool(renewal_id),
        hidden=bool(renewal_id and session.scalar(_LAST_WAS_HIDDEN, {"renewal": renewal_id})),
        chosen_minor=donation.amount_minor,
        cover_fees=donation.cover_fees,
    )


def donation_of(session: Session, payment: Payment, **changes: Any) -> DonationRequest:
    """What the donor chose, less what they have taken back since."""
    details = session.get_one(DonationDetails, payment.entity_id)
    payer = session.get_one(Payer, payment.payer_id)
    donation = DonationRequest(
        amount_minor=details.chosen_minor or payment.amount_minor,
        gateway=payment.gateway,
        name=payer.name,
        email=payer.email,
        message=details.message,
        private_message=details.private_message,
        anonymous=details.anonymous,
        hide_amount=details.hide_amount,
        monthly=not payer.erased and still_agreed(session, payment),
        cover_fees=details.cover_fees,
        language=payer.language,
    )
    return replace(donation, **changes)
