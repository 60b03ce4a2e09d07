from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from typing import Any, NamedTuple

from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core.errors import Conflict, Refusal
from app.core.ids import digest, idempotency_key
from app.core.money import format_money
from app.core.policy import MAX_DONATION, MIN_DONATION, Policy, load_policy
from app.donations.models import Donation
from app.donations.purpose import DONATION
from app.gateways.interface import AnyGateway
from app.payments import checkout
from app.payments.checkout import Begun
from app.payments.context import Context
from app.payments.fees import FeeTerms
from app.payments.intents import intent_of
from app.payments.models import UNPAID, Payer, Payment, PaymentStatus
from app.renewals.lifecycle import lock_renewal, still_agreed
from app.subscriptions.status import standing_of

SUGGESTED_MAJOR = {
    "BDT": (100, 300, 500),
    "PKR": (250, 500, 1000),
    "NGN": (1000, 2500, 5000),
    "BRL": (10, 25, 50),
    "GHS": (10, 25, 50),
    "KES": (100, 250, 500),
    "ZAR": (25, 50, 100),
}


@dataclass(frozen=True)
class Gift:
    amount_minor: int
    gateway: str | None
    name: str | None = None
    email: str | None = None
    message: str | None = None
    anonymous: bool = False
    hide_amount: bool = False
    monthly: bool = False  # It is also the donor's consent to having a card charged each month.
    cover_fees: bool = False
    language: str | None = None


class Offer(NamedTuple):
    gateway: AnyGateway
    total_minor: int


def suggested_amounts(policy: Policy, currency: str, own_minor: Sequence[int] = ()) -> list[int]:
    least, most = policy[MIN_DONATION[currency]], policy[MAX_DONATION[currency]]
    wanted_minor = own_minor or [major * 100 for major in SUGGESTED_MAJOR[currency]]
    return sorted({min(max(amount_minor, least), most) for amount_minor in wanted_minor})


def covering(policy: Policy, gateway: AnyGateway, currency: str, gift_minor: int) -> int:
    """What a donor pays so that the creator can expect the whole gift."""
    most, step_minor = policy[MAX_DONATION[currency]], gateway.terms[currency].step_minor
    terms = FeeTerms.current(policy, gateway.name, currency)
    if not (gross_minor := terms.gross_for(gift_minor, step_minor, most)):
        raise Refusal(
            "With the fees this would be more than the largest donation, %(most)s.",
            field="amount",
            most=format_money(most, currency),
        )
    return gross_minor


def total_for(policy: Policy, gateway: AnyGateway, currency: str, gift: Gift) -> int:
    """What an attempt by this gateway costs. It is rounded up if the gateway takes no change."""
    if gift.cover_fees:
        return covering(policy, gateway, currency, gift.amount_minor)
    step_minor = gateway.terms[currency].step_minor
    return -(-gift.amount_minor // step_minor) * step_minor


def offers_for(policy: Policy, context: Context, currency: str, gift: Gift) -> list[Offer]:
    """The ways in which a gift that is already chosen can be paid."""
    offers = []
    for gateway in context.gateways_for(policy, currency):
        with suppress(Refusal):
            total_minor = total_for(policy, gateway, currency, gift)
            if total_minor >= gateway.terms[currency].minimum_minor:
                offers.append(Offer(gateway, total_minor))
    return offers


def give(
    session: Session,
    context: Context,
    creator: Creator,
    gift: Gift,
    token: str | None,
    user_id: int | None = None,
    address: str | None = None,
) -> Begun:
    """Starts the payment of a gift from the creator's page. Commits."""
    if gift.monthly and not gift.email:
        raise Refusal("Give your email, so that you can stop a monthly donation.", field="email")
    # The form may be sent again with another method. Once it is paid, it begins a new gift.
    intent = idempotency_key(token, creator.id, *astuple(replace(gift, gateway=None)))
    while token and intent_of(session, intent).paid:
        intent = digest(intent)
    order = order_for(session, context, creator, gift, intent, token)
    if not gift.cover_fees:  # An amount that was typed just now is refused, never rounded.
        order = replace(order, amount_minor=gift.amount_minor)
    return start(session, context, replace(order, user_id=user_id, address=address), gift)


def try_again(
    session: Session, context: Context, payment: Payment, gateway: str | None, address: str
) -> Begun:
    """The same gift again, so that the donor types nothing twice. Commits."""
    intent = intent_of(session, payment.intent)
    if intent.paid:
        return Begun(intent.paid, None)
    if payment.purpose != DONATION.name or payment.status not in (PaymentStatus.PENDING, *UNPAID):
        raise Conflict("Only a donation that was not paid can be tried again.")
    gift = gift_of(session, payment, gateway=gateway)
    order = order_for(session, context, payment.creator, gift, payment.intent, payment.intent)
    order = replace(order, user_id=payment.user_id, renewal_id=payment.renewal_id, address=address)
    for earlier in intent.attempts:  # Under its key, a checkout that is still open is used again.
        if earlier.gateway == order.gateway.name and not earlier.automatic:
            order = replace(order, idempotency_key=earlier.idempotency_key)
    return start(session, context, order, gift)


def retry_offers(
    session: Session, context: Context, policy: Policy, payment: Payment
) -> list[Offer]:
    if payment.purpose != DONATION.name or payment.status not in UNPAID:
        return []
    if not standing_of(session, policy, payment.creator).takes_donations:
        return []
    return offers_for(policy, context, payment.currency, gift_of(session, payment))


def order_for(
    session: Session, context: Context, creator: Creator, gift: Gift, intent: str, token: str | None
) -> checkout.Order:
    policy = load_policy(session)
    if not standing_of(session, policy, creator).takes_donations:
        raise Conflict("%(name)s is not taking donations right now.", name=creator.name)
    require_within_limits(policy, gift.amount_minor, creator.currency)
    gateway = context.choose_gateway(policy, gift.gateway, creator.currency)
    return checkout.Order(
        creator=creator,
        purpose=DONATION,
        intent=intent,
        amount_minor=total_for(policy, gateway, creator.currency, gift),
        gateway=gateway,
        idempotency_key=idempotency_key(token, DONATION.name, creator.id, *astuple(gift)),
        payer_name=gift.name,
        payer_email=gift.email,
        language=gift.language,
        user_id=None,
        may_charge_again=gift.monthly,
    )


def start(session: Session, context: Context, order: checkout.Order, gift: Gift) -> Begun:
    """Commits."""
    return checkout.begin(
        session, context, order, lambda: save_donation(session, gift, order.renewal_id)
    )


def save_donation(session: Session, gift: Gift, renewal_id: int | None) -> int:
    if renewal_id:
        lock_renewal(session, renewal_id)
    donation = Donation(
        message=gift.message,
        anonymous=gift.anonymous,
        hide_amount=gift.hide_amount,
        monthly=gift.monthly or bool(renewal_id),
        gift_minor=gift.amount_minor,
        cover_fees=gift.cover_fees,
    )
    session.add(donation)
    session.flush()
    return donation.id


def gift_of(session: Session, payment: Payment, **changes: Any) -> Gift:
    """What the donor chose, less what they have taken back since."""
    donation = session.get_one(Donation, payment.entity_id)
    payer = session.get_one(Payer, payment.payer_id)
    gift = Gift(
        amount_minor=donation.gift_minor or payment.amount_minor,
        gateway=payment.gateway,
        name=payer.name,
        email=payer.email,
        message=donation.message,
        anonymous=donation.anonymous,
        hide_amount=donation.hide_amount,
        monthly=not payer.erased and still_agreed(session, payment),
        cover_fees=donation.cover_fees,
        language=payer.language,
    )
    return replace(gift, **changes)


def require_within_limits(
    policy: Policy, amount_minor: int, currency: str, field: str = "amount"
) -> None:
    least, most = policy[MIN_DONATION[currency]], policy[MAX_DONATION[currency]]
    if amount_minor < least:
        raise Refusal(
            "The smallest donation is %(least)s.", field=field, least=format_money(least, currency)
        )
    if amount_minor > most:
        raise Refusal(
            "The largest donation is %(most)s.", field=field, most=format_money(most, currency)
        )
