"""Charges a card that an earlier payment saved, with no payer present."""

from contextlib import suppress
from datetime import timedelta

from sqlalchemy.orm import Session

from app.core import clock
from app.gateways.capabilities import SupportsSavedCards
from app.gateways.errors import GatewayError, NeverSent, OutcomeUnknown
from app.payments import checkout
from app.payments.context import Context
from app.payments.handoff import describe
from app.payments.models import Payment, PaymentStatus
from app.payments.queries import lock_payment
from app.payments.status import end_unpaid
from app.payments.timeline import Source, record
from app.payments.verify import verify_and_commit

DOUBT_MAX = timedelta(days=7)  # For so long, a charge that has not ended blocks other attempts.


def charge_saved(
    session: Session,
    context: Context,
    request: checkout.PaymentRequest,
    entity_id: int,
    card: Payment,
) -> None:
    """It carries our own reference, so it can be looked up whatever happens. Commits."""
    payment = checkout.save(session, context, request, entity_id, attempt=1)
    payment.automatic = True
    payment.checkout_id, payment.started_at = payment.reference, clock.now()
    payment.expires_at = max(payment.expires_at, clock.now() + DOUBT_MAX)
    code = context.vault.decrypt(card.encrypted_authorization_code or "")
    described = describe(context, payment)
    session.commit()
    try:
        if not code or not isinstance(request.gateway, SupportsSavedCards):
            raise NeverSent("The saved card can no longer be used.")
        request.gateway.charge_saved(described, code)
    except GatewayError as error:
        record(session, payment.id, Source.RENEWAL, "charge failed", error.code)
        if not isinstance(error, OutcomeUnknown):
            payment = lock_payment(session, payment.id)
            end_unpaid(session, payment, PaymentStatus.FAILED, Source.RENEWAL)
    with suppress(GatewayError):  # The poll job keeps asking.
        verify_and_commit(session, context, payment.id, Source.RENEWAL)
