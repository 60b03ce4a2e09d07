"""Sends a payer on to the gateway. What they are given can hold secrets, so it is made anew."""

from sqlalchemy.orm import Session

from app.core import clock
from app.core.logs import log
from app.gateways.capabilities import Instructions, ManualGateway
from app.gateways.errors import GatewayError
from app.gateways.interface import CheckoutRequest, GatewaySession, Handoff
from app.payments.context import Context
from app.payments.models import UNPAID, Payment, PaymentStatus


def describe(context: Context, payment: Payment) -> CheckoutRequest:
    payer = payment.payer
    return_url = context.settings.url(f"/return/{payment.gateway}/{payment.reference}")
    return CheckoutRequest(
        reference=payment.reference,
        amount_minor=payment.amount_minor,
        currency=payment.currency,
        description=context.purposes[payment.purpose].words.label,
        created_at=payment.created_at,
        expires_at=payment.expires_at,
        payer_name=payer.name or "Supporter",
        # example.com is reserved, so the gateway's own receipt can reach no stranger.
        payer_email=payer.email or f"guest-{payment.reference.lower()}@example.com",
        return_url=return_url,
        cancel_url=f"{return_url}/cancelled",
        webhook_url=context.settings.url(f"/webhooks/{payment.gateway}"),
        metadata=payment.sent_metadata,
    )


def is_payable(context: Context, payment: Payment) -> bool:
    """Whether the gateway's page still takes a try."""
    gateway = context.gateways.get(payment.gateway)
    if not gateway or not payment.started_at or payment.automatic:
        return False
    if payment.expires_at <= clock.now() or payment.currency not in gateway.currencies:
        return False
    if payment.encrypted_checkout_url and not context.vault.decrypt(payment.encrypted_checkout_url):
        log.error("SECRET_KEY does not open a checkout's address", reference=payment.reference)
        return False
    reusable = gateway.reusable_checkout and payment.status in UNPAID
    return payment.status == PaymentStatus.PENDING or reusable


def handoff_for(session: Session, context: Context, payment: Payment) -> Handoff | None:
    """Commits, since it may call the gateway."""
    if not is_payable(context, payment):
        return None
    encrypted, checkout = payment.encrypted_checkout_url, describe(context, payment)
    session.commit()
    started = GatewaySession(encrypted and context.vault.decrypt(encrypted), payment.checkout_id)
    try:
        return context.gateway_of(payment).handoff(checkout, started)
    except GatewayError as error:
        log.warning("checkout did not resume", reference=payment.reference, reason=str(error))
        return None


def instructions_for(context: Context, payment: Payment) -> Instructions | None:
    gateway = context.gateways.get(payment.gateway)
    if isinstance(gateway, ManualGateway) and is_payable(context, payment):
        return gateway.instructions(describe(context, payment))
    return None
