"""An admin asks the gateway about a payment. The admin's word alone never credits anything."""

from contextlib import suppress

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.admin_log import record_action, require_impartial
from app.accounts.models import User
from app.core.errors import Conflict, Forbidden, UserError
from app.core.queue import QueueState, retry
from app.core.text import plain_digits
from app.gateways.errors import GatewayError
from app.gateways.parsing import GATEWAY_ID
from app.gateways.reports import Report
from app.payments.context import Context
from app.payments.inbox import ABOUT_PAYMENTS, follow_hint
from app.payments.inbox_store import InboxItem
from app.payments.models import Payer, Payment
from app.payments.rejected_ids import rejected_ids
from app.payments.timeline import Source
from app.payments.verify import verify_and_commit

RETRIED_HINTS_MAX = 3
SAME_EMAIL = "[The payer typed this admin's own email.]"


def require_uninvolved(session: Session, admin: User, payment: Payment) -> None:
    if payment.creator_id:
        require_impartial(session, admin, payment.creator_id)
    if payment.user_id == admin.id:
        raise Forbidden("You made this payment, so another admin has to do this.")


def record_on_payment(
    session: Session, admin: User, payment: Payment, verb: str, note: str = ""
) -> None:
    record_action(
        session, admin, f"payment.{verb}", payment.reference, marked(session, admin, payment, note)
    )


def marked(session: Session, admin: User, payment: Payment, note: str) -> str:
    """Anyone can type an admin's email, so it bars nobody. It is worth a reader's notice."""
    is_theirs = session.get_one(Payer, payment.payer_id).email == admin.email
    return f"{note} {SAME_EMAIL}".strip() if is_theirs else note


def verify_again(session: Session, context: Context, admin: User, payment: Payment) -> None:
    """Commits."""
    require_uninvolved(session, admin, payment)
    record_on_payment(session, admin, payment, "verify")
    # An id that has not been verified yet is known only to the inbox, or was refused.
    refused = rejected_ids(session, payment.id)
    unfinished = select(InboxItem).where(
        InboxItem.payment_id == payment.id, InboxItem.state != QueueState.DONE, ABOUT_PAYMENTS
    )
    hints = session.scalars(unfinished.order_by(InboxItem.id.desc()).limit(RETRIED_HINTS_MAX)).all()
    for item in hints:
        if item.gateway_id not in refused:
            retry(session, item)
            session.commit()
            follow_hint(session, context, item.id)
    for gateway_id in refused:
        with suppress(UserError):  # It stays on the list, and on the payment's page.
            _ask(session, context, payment, gateway_id)
    report = _ask(session, context, payment, None)
    if not report.charges and not report.not_found:
        raise Conflict(
            "The gateway has confirmed no id for this payment. If the payer has a transaction id, "
            "attach it."
        )


def parse_gateway_id(typed: str) -> str:
    gateway_id = plain_digits(typed).strip()
    if not GATEWAY_ID.fullmatch(gateway_id):
        raise UserError("A gateway's id has only letters, digits and . _ = -, with no spaces.")
    return gateway_id


def attach(
    session: Session, context: Context, admin: User, payment: Payment, gateway_id: str
) -> None:
    """Binds the id only if the gateway says that it belongs to this payment. Commits."""
    require_uninvolved(session, admin, payment)
    record_on_payment(session, admin, payment, "attach", gateway_id)
    report = _ask(session, context, payment, gateway_id)
    asked = [charge for charge in report.charges if charge.gateway_id.lower() == gateway_id.lower()]
    if not asked:
        raise UserError("The gateway does not know that id.", field="gateway_id")
    if asked[0].reference != payment.reference:
        raise UserError(
            "The gateway says that id belongs to another payment, so it was not attached.",
            field="gateway_id",
        )


def _ask(session: Session, context: Context, payment: Payment, hinted_id: str | None) -> Report:
    try:
        return verify_and_commit(session, context, payment.id, Source.ADMIN, hinted_id)
    except GatewayError as error:
        raise UserError("Nothing changed. %(cause)s", field="gateway_id", cause=error) from None
