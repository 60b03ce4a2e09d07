"""Asks the gateway about a payment, and settles what it says."""

from sqlalchemy.orm import Session

from app.gateways.errors import GatewayError, IdRejected, OutcomeUnknown
from app.gateways.interface import Hint
from app.gateways.reports import LookupRequest, Report
from app.payments.context import Context
from app.payments.inbox_store import receive
from app.payments.models import LOOKUP_FAILED, Payment
from app.payments.queries import charges_of, lock_payment
from app.payments.rejected_ids import keep_rejected
from app.payments.settlement import settle
from app.payments.timeline import Source, record

LOOKS_MAX = 3


def look_up(
    session: Session,
    context: Context,
    payment_id: int,
    source: Source,
    hinted_id: str | None = None,
    *,
    with_reversals: bool = False,
) -> Report:
    """Asks about the hinted id, or else about every id we know. Commits; raises GatewayError."""
    for _ in range(LOOKS_MAX):
        payment = session.get_one(Payment, payment_id, populate_existing=True)
        version = payment.version
        charges = charges_of(session, payment_id)
        known = LookupRequest(
            payment.reference,
            payment.checkout_id,
            [hinted_id] if hinted_id else list(dict.fromkeys(c.id_at_gateway for c in charges)),
            hinted=bool(hinted_id),
            with_reversals=with_reversals or any(charge.booking for charge in charges),
        )
        session.commit()  # No transaction waits on a gateway.
        try:
            report = context.gateway_of(payment).lookup(known)
        except GatewayError as error:
            is_new = all(charge.id_at_gateway != hinted_id for charge in charges)
            if isinstance(error, IdRejected) and hinted_id and is_new:
                keep_rejected(session, payment_id, hinted_id, source)
            else:
                record(session, payment_id, source, LOOKUP_FAILED, error.code)
            session.commit()
            raise
        payment = lock_payment(session, payment_id)
        # If another lookup was settled meanwhile, this Report may be the older of the two.
        fresh = payment.version == version
        if fresh:
            settle(session, context, payment, report, source)
        session.commit()
        if fresh:
            _pass_on_strays(session, payment, report, source)
            return report
    raise OutcomeUnknown("The payment kept changing during the lookup.")


def _pass_on_strays(session: Session, payment: Payment, report: Report, source: Source) -> None:
    """A charge that names another payment of ours is a hint for that one, and nothing more."""
    for charge in report.charges:
        if charge.reference != payment.reference:
            record(session, payment.id, source, "charge is not this payment's", charge.gateway_id)
            if charge.reference:
                hint = Hint("passed on", charge.reference, charge.gateway_id)
                receive(session, payment.gateway, hint, source)
    session.commit()
