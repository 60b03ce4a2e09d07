"""Asks the gateway about a payment, and settles what it says."""

from sqlalchemy.orm import Session

from app.gateways.errors import GatewayError, IdRejected, OutcomeUnknown
from app.gateways.interface import Hint
from app.gateways.reports import LookupRequest, Report
from app.payments.context import Context
from app.payments.inbox_store import receive
from app.payments.models import LOOKUP_FAILED, Payment
from app.payments.queries import load_payment, lock_payment
from app.payments.rejected_ids import keep_rejected
from app.payments.settlement import settle
from app.payments.timeline import Source, record

LOOKUPS_MAX = 3


def verify(
    session: Session,
    context: Context,
    payment: Payment,
    source: Source,
    hinted_id: str | None = None,
    *,
    with_reversals: bool = False,
) -> Report:
    """Takes a payment from `load_payment`, and leaves it locked and settled, for the caller to
    commit. It commits before each call to the gateway. Raises GatewayError."""
    for _ in range(LOOKUPS_MAX):
        version = payment.version
        session.commit()  # No transaction waits on a gateway.
        try:
            report = look_up(context, payment, hinted_id, with_reversals=with_reversals)
        except GatewayError as error:
            _record_failure(session, payment, error, source, hinted_id)
            session.commit()
            raise
        payment = lock_payment(session, payment.id)
        # If another lookup was settled meanwhile, this Report may be the older of the two.
        if payment.version == version:
            settle(session, context, payment, report, source)
            _pass_on_strays(session, payment, report, source)
            return report
    session.commit()
    raise OutcomeUnknown("The payment kept changing during the lookup.")


def verify_and_commit(
    session: Session,
    context: Context,
    payment_id: int,
    source: Source,
    hinted_id: str | None = None,
) -> Report:
    """For a caller that has nothing to add to the settlement. Raises GatewayError."""
    report = verify(session, context, load_payment(session, payment_id), source, hinted_id)
    session.commit()
    return report


def look_up(
    context: Context, payment: Payment, hinted_id: str | None, *, with_reversals: bool
) -> Report:
    """Asks about the hinted id, or else about every id that we know. It changes nothing."""
    known_ids = list(dict.fromkeys(charge.id_at_gateway for charge in payment.charges))
    request = LookupRequest(
        payment.reference,
        payment.checkout_id,
        [hinted_id] if hinted_id else known_ids,
        hinted=bool(hinted_id),
        with_reversals=with_reversals or any(charge.booking for charge in payment.charges),
        amount_minor=payment.amount_minor,
    )
    return context.gateway_of(payment).lookup(request)


def _record_failure(
    session: Session, payment: Payment, error: GatewayError, source: Source, hinted_id: str | None
) -> None:
    is_new = all(charge.id_at_gateway != hinted_id for charge in payment.charges)
    if isinstance(error, IdRejected) and hinted_id and is_new:
        keep_rejected(session, payment.id, hinted_id, source)
    else:
        record(session, payment.id, source, LOOKUP_FAILED, error.code)


def _pass_on_strays(session: Session, payment: Payment, report: Report, source: Source) -> None:
    """A charge that names another payment of ours is a hint for that one, and nothing more."""
    for charge in report.charges:
        if charge.reference != payment.reference:
            record(session, payment.id, source, "charge is not this payment's", charge.gateway_id)
            if charge.reference:
                hint = Hint("passed on", charge.reference, charge.gateway_id)
                receive(session, payment.gateway, hint, source)
