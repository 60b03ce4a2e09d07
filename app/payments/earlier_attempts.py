"""Before a new attempt starts, finds out what became of those before it."""

from contextlib import suppress

from sqlalchemy.orm import Session

from app.core.deadlines import within
from app.gateways.capabilities import ManualGateway, SupportsCancelling
from app.gateways.errors import GatewayError
from app.gateways.reports import ChargeStatus
from app.payments import inbox
from app.payments.context import Context
from app.payments.intents import Intent
from app.payments.models import UNPAID, Payment, PaymentStatus
from app.payments.timeline import Source, record
from app.payments.verify import verify_and_commit

ASKED_MAX = 5


def follow_up(session: Session, context: Context, intent: Intent) -> None:
    """One may have been paid unheard. A gateway that does not answer stops nobody. Commits."""
    unpaid = (each for each in intent.attempts if each.status in (PaymentStatus.PENDING, *UNPAID))
    for payment in [each for each in unpaid if each.started_at][-ASKED_MAX:]:
        with suppress(GatewayError), within(inbox.PAYER_PATIENCE_SECONDS):
            _ask_and_close(session, context, payment)


def _ask_and_close(session: Session, context: Context, payment: Payment) -> None:
    gateway = context.gateway_of(payment)
    if isinstance(gateway, ManualGateway):
        return
    report = verify_and_commit(session, context, payment.id, Source.CHECKOUT)
    own = (charge for charge in report.charges if charge.reference == payment.reference)
    pending = [charge.gateway_id for charge in own if charge.status == ChargeStatus.PENDING]
    if not pending or not isinstance(gateway, SupportsCancelling):
        return
    for charge_id in pending:
        with suppress(GatewayError):  # It may have been paid just now, which the lookup shows.
            gateway.cancel(charge_id)
            record(session, payment.id, Source.CHECKOUT, "cancelled at the gateway", charge_id)
            session.commit()
    verify_and_commit(session, context, payment.id, Source.CHECKOUT)
