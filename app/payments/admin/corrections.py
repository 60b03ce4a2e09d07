"""An admin undoes what was booked by mistake, with a reversing entry and a reason."""

from collections.abc import Sequence
from contextlib import suppress

from sqlalchemy.orm import Session

from app.accounts.models import User
from app.core.errors import Conflict
from app.core.money import format_money
from app.gateways.errors import GatewayError
from app.gateways.registry import MANUAL_GATEWAYS
from app.payments.admin.reverify import record_on_payment, require_uninvolved
from app.payments.context import Context
from app.payments.models import Charge, Payment
from app.payments.queries import charges_of, lock_payment, reversals_of
from app.payments.reversals.models import Origin, Refund
from app.payments.settlement import settle_undone_refund, settle_void
from app.payments.timeline import Source
from app.payments.verify import verify_and_commit


def void(
    session: Session,
    context: Context,
    admin: User,
    payment: Payment,
    reason: str,
    charge_id: str | None,
) -> Charge:
    """Undoes the latest booked charge whose money never came, or the one named.

    Commits before it voids, unless the payment is a transfer that was confirmed by hand.
    """
    require_uninvolved(session, admin, payment)
    if payment.gateway in MANUAL_GATEWAYS:
        lock_payment(session, payment.id)
        charge = _booked(session, payment, charge_id)[-1]
    else:
        charge = _denied_by_gateway(session, context, payment, charge_id)
    if charge.reversed_minor or charge.pending_reversal_minor or charge.disputed:
        raise Conflict(
            "Part of this money is refunded or disputed, so it cannot be voided. "
            "If a refund was recorded by mistake, undo that first."
        )
    record_on_payment(session, admin, payment, "void", reason)
    settle_void(session, context, payment, charge)
    return charge


def undo_refund(
    session: Session, context: Context, admin: User, payment: Payment, reference: str, reason: str
) -> Refund:
    """For one that an admin recorded, and that was never made. Commits."""
    require_uninvolved(session, admin, payment)
    lock_payment(session, payment.id)
    found = [
        (charge, refund)
        for charge in payment.charges
        for refund in reversals_of(session, Refund, charge)
        if refund.reference == reference and refund.can_be_undone
    ]
    if not found:
        raise Conflict("Nothing was changed: that refund is undone already, or is the gateway's.")
    charge, refund = found[0]
    note = f"{format_money(refund.amount_minor, charge.currency)}: {reason}"
    record_on_payment(session, admin, payment, "undo_refund", note)
    settle_undone_refund(session, context, payment, charge, refund)
    if refund.origin == Origin.GATEWAY:  # What the gateway does show is booked again at once.
        with suppress(GatewayError):  # The poll job keeps asking.
            verify_and_commit(session, context, payment.id, Source.ADMIN)
    return refund


def _booked(session: Session, payment: Payment, charge_id: str | None) -> Sequence[Charge]:
    charges = charges_of(session, payment.id)
    if booked := [c for c in charges if c.booking and charge_id in (None, c.gateway_id)]:
        return booked
    raise Conflict("Nothing was changed: no such money is booked, so there is nothing to void.")


def _denied_by_gateway(
    session: Session, context: Context, payment: Payment, charge_id: str | None
) -> Charge:
    """Leaves the payment locked."""
    _booked(session, payment, charge_id)
    try:
        report = verify_and_commit(session, context, payment.id, Source.ADMIN)
    except GatewayError as error:
        raise Conflict(
            "Nothing was voided, because the gateway could not be asked. %(cause)s", cause=error
        ) from None
    version = payment.version
    if lock_payment(session, payment.id).version != version:
        raise Conflict("Nothing was voided: news of this payment came meanwhile. Try again.")
    denied = [c for c in _booked(session, payment, charge_id) if report.denies(c.gateway_id)]
    if not denied:
        raise Conflict(
            "Nothing was voided: the gateway was asked just now, and does not say that this is "
            "unpaid. To give money back, refund it."
        )
    return denied[-1]
