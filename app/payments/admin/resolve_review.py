"""An admin resolves what is in review. To refund it instead, see `refunds.py`."""

from collections.abc import Sequence

from sqlalchemy.orm import Session

from app.accounts.models import User
from app.core import clock
from app.core.errors import Conflict
from app.payments.admin.reverify import record_on_payment, require_uninvolved
from app.payments.context import Context
from app.payments.models import Booking, Charge, Payment
from app.payments.queries import lock_payment
from app.payments.review import open_items_of
from app.payments.settlement import settle_suspense


def in_suspense(charges: Sequence[Charge]) -> list[Charge]:
    return [c for c in charges if c.booking == Booking.SUSPENSE and c.remaining_minor]


def credit(
    session: Session,
    context: Context,
    admin: User,
    payment: Payment,
    reason: str,
    charge_id: str | None,
) -> Charge:
    """Credits the amount that really came, on the terms frozen at checkout."""
    require_uninvolved(session, admin, payment)
    lock_payment(session, payment.id)
    waiting = in_suspense(payment.charges)
    charge = next((c for c in waiting if charge_id in (None, c.gateway_id)), None)
    if not charge:
        raise Conflict("Nothing was changed: that money is no longer in suspense.")
    if charge.currency != payment.currency:
        raise Conflict("Money in another currency can only be refunded.")
    if charge.pending_reversal_minor or charge.charged_back_minor:
        raise Conflict("This money is being refunded or was disputed, so it cannot be credited.")
    record_on_payment(session, admin, payment, "credit", reason)
    settle_suspense(session, context, payment, charge)
    return charge


def dismiss(session: Session, admin: User, payment: Payment, reason: str) -> None:
    """Closes the review items that hold no money."""
    require_uninvolved(session, admin, payment)
    lock_payment(session, payment.id)
    items = [item for item in open_items_of(session, payment) if item.dismissable]
    if not items:
        raise Conflict("There is nothing to dismiss. What holds money needs a decision.")
    record_on_payment(session, admin, payment, "dismiss", reason)
    for item in items:
        item.resolved_at = clock.now()
