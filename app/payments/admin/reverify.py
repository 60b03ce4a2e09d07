"""An admin asks the gateway about a payment. The admin's word alone never credits anything."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.admin_log import record_action, refuse_own_money, require_impartial
from app.accounts.models import User
from app.core.errors import Conflict, UserError
from app.core.queue import QueueState, retry
from app.core.text import plain_digits
from app.gateways.errors import GatewayError, IdRejected
from app.gateways.parsing import GATEWAY_ID
from app.gateways.registry import title_of
from app.gateways.reports import ChargeReport, Report
from app.payments.admin import outcomes
from app.payments.context import Context
from app.payments.inbox import ABOUT_PAYMENTS, follow_hint
from app.payments.inbox_store import InboxItem
from app.payments.models import Payer, Payment
from app.payments.queries import find_charge, find_payment
from app.payments.rejected_ids import rejected_ids
from app.payments.timeline import Source
from app.payments.verify import verify_and_commit

RETRIED_HINTS_MAX = 3
SAME_EMAIL = "[The payer typed this admin's own email.]"


def require_uninvolved(session: Session, admin: User, payment: Payment) -> None:
    if payment.creator_id:
        require_impartial(session, admin, payment.creator_id)
    if payment.user_id == admin.id:
        refuse_own_money(session, "You made this payment, so another admin has to do this.")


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


def verify_again(session: Session, context: Context, admin: User, payment: Payment) -> str:
    """Says what the gateway answered, and what was booked. Commits."""
    require_uninvolved(session, admin, payment)
    with _noting_bookings(session, context, payment) as booked:
        record_on_payment(session, admin, payment, "verify")
        _try_unverified_ids(session, context, payment)
        report = _ask(session, context, payment, None)
        if not report.charges and not report.not_found:
            raise Conflict(
                "%(gateway)s has confirmed no id for this payment. If its dashboard shows one, "
                "attach it.",
                gateway=title_of(payment.gateway),
            )
    return outcomes.answered(session, payment, report, booked())


def _try_unverified_ids(session: Session, context: Context, payment: Payment) -> None:
    """An id that has not been verified yet is known only to the inbox, or was refused."""
    refused = rejected_ids(session, payment.id)
    for item in _unfinished_hints(session, payment):
        if item.gateway_id not in refused:
            retry(session, item)
            session.commit()
            follow_hint(session, context, item.id)
    for gateway_id in refused:
        with suppress(UserError):  # It stays on the list, and on the payment's page.
            _ask(session, context, payment, gateway_id)


def _unfinished_hints(session: Session, payment: Payment) -> Sequence[InboxItem]:
    unfinished = select(InboxItem).where(
        InboxItem.payment_id == payment.id, InboxItem.state != QueueState.DONE, ABOUT_PAYMENTS
    )
    return session.scalars(unfinished.order_by(InboxItem.id.desc()).limit(RETRIED_HINTS_MAX)).all()


def parse_gateway_id(typed: str) -> str:
    gateway_id = plain_digits(typed).strip()
    if not GATEWAY_ID.fullmatch(gateway_id):
        raise UserError("A gateway's id has only letters, digits and . _ = -, with no spaces.")
    return gateway_id


def wanted_id(context: Context, payment: Payment) -> str | None:
    """Says which id can be attached to this payment, if any can."""
    gateway = context.gateways.get(payment.gateway)
    if not gateway or not gateway.id_name:
        return None
    return (
        f"Give {gateway.title}'s own {gateway.id_name}, from its dashboard, not the id that the "
        "payer's wallet or bank shows."
    )


def attach(
    session: Session, context: Context, admin: User, payment: Payment, gateway_id: str
) -> str:
    """Binds the id only if the gateway says that it belongs to this payment. Commits."""
    require_uninvolved(session, admin, payment)
    with _noting_bookings(session, context, payment) as booked:
        record_on_payment(session, admin, payment, "attach", gateway_id)
        report = _ask(session, context, payment, gateway_id)
        asked = [each for each in report.charges if each.gateway_id.lower() == gateway_id.lower()]
        if not asked:
            unknown = f"{title_of(payment.gateway)} does not know that id."
            raise _wrong_id(context, payment, unknown)
        if asked[0].reference != payment.reference:
            whose = _follow_stray(session, context, payment.gateway, asked[0])
            raise UserError("%(whose)s", field="gateway_id", whose=whose)
    return outcomes.answered(session, payment, report, booked())


def _follow_stray(session: Session, context: Context, gateway: str, stray: ChargeReport) -> str:
    """Says whose charge it is. The lookup left that payment a hint, which is followed now and not
    a moment later, so that the admin hears what came of it."""
    says = f"Not attached: {title_of(gateway)} says that this id belongs to"
    other = find_payment(session, stray.reference or "")
    if not other or other.gateway != gateway:
        return f"{says} no payment of this site."
    words = f"{says} another payment, {other.reference} ({outcomes.asked_for(session, other)})."
    for item in _unfinished_hints(session, other):
        if item.gateway_id == stray.gateway_id:
            follow_hint(session, context, item.id)
    charge = find_charge(session, gateway, stray.gateway_id)
    if charge and charge.booking and charge.payment_id == other.id:
        return f"{words} There, {outcomes.where_it_went(session, context, other, charge)}"
    return f"{words} It has credited nothing there so far."


@contextmanager
def _noting_bookings(
    session: Session, context: Context, payment: Payment
) -> Iterator[Callable[[], str]]:
    """A lookup can book money even though what the admin asked is then refused."""
    before = outcomes.booked_now(session, payment)
    booked = partial(outcomes.booked_since, session, context, payment, before)
    try:
        yield booked
    except UserError as refusal:
        raise type(refusal)(
            "%(why)s %(booked)s", field=refusal.field, why=refusal, booked=booked()
        ) from None


def _wrong_id(context: Context, payment: Payment, cause: object) -> UserError:
    words = f"{str(cause).rstrip('.')}. {wanted_id(context, payment) or ''}"
    return UserError("%(words)s", field="gateway_id", words=words.strip())


def _ask(session: Session, context: Context, payment: Payment, hinted_id: str | None) -> Report:
    try:
        return verify_and_commit(session, context, payment.id, Source.ADMIN, hinted_id)
    except GatewayError as error:
        if hinted_id and isinstance(error, IdRejected):
            raise _wrong_id(context, payment, error) from None
        cause = str(error).rstrip(".")
        raise UserError("%(cause)s.", field="gateway_id", cause=cause) from None
