from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from typing import Any

from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core.errors import Conflict, Refusal
from app.core.ids import idempotency_key
from app.core.money import format_money
from app.core.policy import MAX_DONATION, MIN_DONATION, Policy, load_policy
from app.donations.models import Donation
from app.donations.purpose import DONATION
from app.gateways.interface import AnyGateway
from app.payments import checkout
from app.payments.checkout import Begun
from app.payments.context import Context
from app.payments.fees import FeeTerms
from app.payments.handoff import handoff_for, is_payable
from app.payments.models import UNPAID, Payer, Payment, PaymentStatus
from app.renewals.records import lock_renewal
from app.subscriptions.standing import standing_of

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


def give(
    session: Session,
    context: Context,
    creator: Creator,
    gift: Gift,
    token: str | None,
    user_id: int | None = None,
    renewal_id: int | None = None,
    address: str | None = None,
) -> Begun:
    """Starts the donation's payment. Commits."""
    policy = load_policy(session)
    if not standing_of(session, policy, creator).takes_donations:
        raise Conflict("%(name)s is not taking donations right now.", name=creator.name)
    require_within_limits(policy, gift.amount_minor, creator.currency)
    if gift.monthly and not gift.email:
        raise Refusal("Give your email, so that you can stop a monthly donation.", field="email")
    gateway = context.choose_gateway(policy, gift.gateway, creator.currency)
    total_minor = gift.amount_minor
    if gift.cover_fees:
        total_minor = covering(policy, gateway, creator.currency, gift.amount_minor)
    order = checkout.Order(
        creator=creator,
        purpose=DONATION,
        amount_minor=total_minor,
        gateway=gateway,
        idempotency_key=idempotency_key(token, DONATION.name, creator.id, *astuple(gift)),
        payer_name=gift.name,
        payer_email=gift.email,
        language=gift.language,
        user_id=user_id,
        renewal_id=renewal_id,
        may_charge_again=gift.monthly,
        address=address,
    )
    return checkout.begin(session, context, order, lambda: save_donation(session, gift, renewal_id))


def save_donation(session: Session, gift: Gift, renewal_id: int | None) -> int:
    if renewal_id:
        lock_renewal(session, renewal_id)
    donation = Donation(
        message=gift.message,
        anonymous=gift.anonymous,
        hide_amount=gift.hide_amount,
        monthly=gift.monthly or bool(renewal_id),
    )
    session.add(donation)
    session.flush()
    return donation.id


def try_again(
    session: Session, context: Context, payment: Payment, gateway: str | None, address: str
) -> Begun:
    """The same gift again, so that the donor types nothing twice. Commits."""
    if payment.purpose != DONATION.name or payment.status not in (PaymentStatus.PENDING, *UNPAID):
        raise Conflict("Only a donation that was not paid can be tried again.")
    chosen = context.choose_gateway(load_policy(session), gateway, payment.currency)
    if chosen.name == payment.gateway and payment.creator.is_open and is_payable(context, payment):
        return Begun(payment, handoff_for(session, context, payment))
    gift = gift_of(session, payment, gateway=gateway)
    key, renewal_id = payment.reference, payment.renewal_id
    return give(session, context, payment.creator, gift, key, payment.user_id, renewal_id, address)


def gift_of(session: Session, payment: Payment, **changes: Any) -> Gift:
    donation = session.get_one(Donation, payment.entity_id)
    payer = session.get_one(Payer, payment.payer_id)
    gift = Gift(
        amount_minor=payment.amount_minor,
        gateway=payment.gateway,
        name=payer.name,
        email=payer.email,
        message=donation.message,
        anonymous=donation.anonymous,
        hide_amount=donation.hide_amount,
        monthly=payment.may_charge_again,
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
