"""Payments that no gateway can be asked about. An admin's reading of the bank's record stands in
for the lookup, and goes through the same settlement."""

from sqlalchemy import Select
from sqlalchemy.orm import Session

from app.accounts.models import User
from app.core import clock
from app.core.errors import Conflict, UserError
from app.core.i18n import translatable
from app.core.money import format_money
from app.core.outbox import EmailKind, send_later
from app.gateways.registry import MANUAL_GATEWAYS
from app.gateways.reports import ChargeReport, ChargeStatus, Report
from app.payments.admin import transaction_ids
from app.payments.admin.reverify import record_on_payment, require_uninvolved
from app.payments.claims import lock_manual
from app.payments.context import Context
from app.payments.models import Charge, Payment, PaymentStatus
from app.payments.queries import PAYMENTS
from app.payments.settlement import settle
from app.payments.timeline import Source, change_status

AWAITED = Payment.gateway.in_(MANUAL_GATEWAYS) & (Payment.status == PaymentStatus.PENDING)


def awaited(*, claimed: bool) -> Select[Payment]:
    return PAYMENTS.where(AWAITED, Payment.claimed_at.is_not(None) == claimed)


def confirm(
    session: Session,
    context: Context,
    admin: User,
    payment: Payment,
    amount_minor: int,
    bank_reference: str,
) -> Charge:
    require_uninvolved(session, admin, payment)
    lock_manual(session, payment)
    if earlier := transaction_ids.take(session, bank_reference):
        if (earlier.payment_id, earlier.amount_minor) != (payment.id, amount_minor):
            raise UserError(
                "This reference has already confirmed a payment.", field="bank_reference"
            )
        return earlier
    note = f"{format_money(amount_minor, payment.currency)}: {bank_reference}"
    record_on_payment(session, admin, payment, "confirm", note)
    seen = ChargeReport(bank_reference, payment.reference, ChargeStatus.PAID, amount_minor)
    settle(session, context, payment, Report([seen]), Source.ADMIN)
    return next(charge for charge in payment.charges if charge.gateway_id == bank_reference)


def decline(session: Session, admin: User, payment: Payment, reason: str) -> None:
    """For a claim that the bank's record does not bear out. It can still be confirmed later."""
    require_uninvolved(session, admin, payment)
    lock_manual(session, payment)
    if payment.status != PaymentStatus.PENDING:
        raise Conflict("Nothing was changed: this payment is no longer pending.")
    record_on_payment(session, admin, payment, "decline", reason)
    payment.claimed_at = None
    payment.gateway_message = translatable("The transfer is not in the bank's record")
    change_status(session, payment, PaymentStatus.FAILED, Source.ADMIN)
    send_later(session, EmailKind.NOT_RECEIVED, payment.id, clock.now().timestamp())
