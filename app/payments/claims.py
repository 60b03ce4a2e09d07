"""A payer says that they have sent a transfer, which an admin then has to confirm."""

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator, User
from app.core import clock, rate_limits
from app.core.errors import Conflict, RateLimited
from app.core.outbox import EmailKind, send_later
from app.core.policy import load_policy
from app.core.settings import Settings
from app.gateways.registry import MANUAL_GATEWAYS
from app.payments.models import UNPAID, Payment, PaymentEvent, PaymentStatus
from app.payments.queries import lock_payment
from app.payments.timeline import Source, change_status, record

CLAIMED = "claimed"
EMAILS_MAX = 3  # For one payment, however often its claim is withdrawn or declined, and made again.


def claim(session: Session, payment: Payment, name: str, transaction_id: str | None) -> bool:
    """The payer says that they have paid. It proves nothing, but the payment no longer expires.

    False if it only corrects what they had said.
    """
    lock_manual(session, payment)
    if payment.status not in (PaymentStatus.PENDING, *UNPAID):
        raise Conflict("This payment has already been confirmed.")
    payment.payer.claimed_name, payment.payer.claimed_transaction_id = name, transaction_id
    if is_new := not payment.claimed_at:
        payment.claimed_at = clock.now()
        record(session, payment.id, Source.RETURN, CLAIMED)
    change_status(session, payment, PaymentStatus.PENDING, Source.RETURN)
    return is_new


def tell_admins(session: Session, settings: Settings, payment: Payment) -> None:
    """Of a claim that this transaction made. Anyone can claim, so past a limit there is one email
    an hour for all of them."""
    number = _claims_made(session, payment) + 1  # Its own event is stored at the commit.
    if number > EMAILS_MAX:
        return
    try:
        for limit in rate_limits.CLAIM_EMAILS:
            rate_limits.count(session, settings, limit, "site")
        kind, occasion = EmailKind.CLAIM, f"{payment.id} {number}"
    except RateLimited:
        kind, occasion = EmailKind.MANY_CLAIMS, f"{clock.now():%Y-%m-%d %H}"
    admins = set(session.scalars(select(User.id).where(User.is_admin)))
    if not load_policy(session).is_solo:
        owner = select(Creator.user_id).where(Creator.id == payment.creator_id)
        # Nobody may confirm their own money, but somebody must hear that it waits.
        admins = admins - {payment.user_id, session.scalar(owner)} or admins
    for admin_id in sorted(admins):
        send_later(session, kind, admin_id, occasion)


def occasion_of(session: Session, payment: Payment) -> str:
    """That of the email about its latest claim."""
    return f"{payment.id} {min(_claims_made(session, payment), EMAILS_MAX)}"


def _claims_made(session: Session, payment: Payment) -> int:
    made = select(func.count()).select_from(PaymentEvent)
    return session.execute(made.filter_by(payment_id=payment.id, kind=CLAIMED)).scalar_one()


def withdraw_claim(session: Session, payment: Payment) -> None:
    """The payer had not sent it after all, and wants to pay another way."""
    lock_manual(session, payment)
    if payment.claimed_at and payment.status == PaymentStatus.PENDING:
        payment.claimed_at = None
        record(session, payment.id, Source.RETURN, "claim withdrawn")
        change_status(session, payment, PaymentStatus.CANCELLED, Source.RETURN)


def lock_manual(session: Session, payment: Payment) -> None:
    if payment.gateway not in MANUAL_GATEWAYS:
        raise Conflict("Only the gateway can say whether this payment was made.")
    lock_payment(session, payment.id)
