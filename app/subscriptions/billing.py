"""Paying for a month, through the same checkout as a donation."""

from sqlalchemy.orm import Session

from app.accounts.models import Creator, User
from app.core.errors import Conflict
from app.core.ids import idempotency_key
from app.core.policy import SUBSCRIPTION_PRICE, load_policy
from app.payments import checkout
from app.payments.context import Context
from app.subscriptions.invoices import (
    lock_subscription,
    open_invoice,
)
from app.subscriptions.purpose import SUBSCRIPTION


def pay_next_month(
    session: Session,
    context: Context,
    creator: Creator,
    gateway: str | None,
    automatic: bool,
    token: str | None,
    address: str | None = None,
) -> checkout.CheckoutResult:
    """Commits."""
    policy = load_policy(session)
    price_minor = policy[SUBSCRIPTION_PRICE[creator.currency]]
    if not price_minor:
        raise Conflict("No subscription is needed here, so there is nothing to pay.")
    if not creator.is_open:
        raise Conflict("This page is suspended or closing, so there is nothing to pay.")
    user = session.get_one(User, creator.user_id)
    chosen = context.choose_gateway(policy, gateway, creator.currency)
    renewal_id = lock_subscription(session, creator.id).renewal_id
    invoice = open_invoice(session, creator.id, price_minor, creator.currency)
    session.commit()
    request = checkout.PaymentRequest(
        creator=creator,
        policy=policy,
        purpose=SUBSCRIPTION,
        intent=invoice.intent,
        amount_minor=price_minor,
        currency=creator.currency,
        gateway=chosen,
        idempotency_key=idempotency_key(
            token, SUBSCRIPTION.name, creator.id, gateway, price_minor, automatic
        ),
        payer_name=creator.name,
        payer_email=user.email,
        language=user.language,
        user_id=user.id,
        renewal_id=renewal_id,
        may_charge_again=automatic,
        address=address,
    )

    def lock_invoice() -> int:
        lock_subscription(session, creator.id)
        return invoice.id

    return checkout.begin(
        session, context, request, checkout.history_of(session, request), lock_invoice
    )
