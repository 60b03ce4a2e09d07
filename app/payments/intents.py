"""A donation, a pledge's month and an invoice are each one intent. Payments are attempts at it.

Whether to offer paying, and what a second success means, is decided here and nowhere else.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import bindparam, exists, select
from sqlalchemy.orm import Session, aliased

from app.core import clock
from app.core.ids import as_reference
from app.payments.models import Payment, PaymentStatus
from app.payments.queries import AS_IT_IS_NOW, PAYMENTS

_sibling = aliased(Payment)
PAID_SIBLING = exists().where(
    _sibling.intent == Payment.intent, _sibling.verified, _sibling.id != Payment.id
)
# Each waiting payer's page runs this every few seconds, so it is built once.
_ITS_INTENT = select(Payment.intent).where(Payment.reference == bindparam("reference"))
WITH_SIBLINGS = PAYMENTS.where(
    Payment.intent == _ITS_INTENT.correlate(None).scalar_subquery()
).order_by(Payment.id)


@dataclass(frozen=True)
class Intent:
    attempts: Sequence[Payment] = ()  # Oldest first.

    @property
    def paid(self) -> Payment | None:
        """The first to be credited. A refund does not open the intent again, but a void does."""
        credited = (each for each in self.attempts if each.verified)
        return min(credited, key=lambda each: each.paid_at or each.created_at, default=None)

    @property
    def confirming(self) -> Payment | None:
        """A saved card's charge that is in doubt, or a transfer that the payer says they sent."""
        return next(filter(is_being_confirmed, self.attempts), None)

    @property
    def blocker(self) -> Payment | None:
        """The attempt because of which no other may start."""
        return self.paid or self.confirming

    @property
    def undecided(self) -> list[Payment]:
        """Those that can still go through. The payer is told of them, and may go on."""
        return [each for each in self.attempts if _can_still_count(each)]


def intent_of(session: Session, key: str) -> Intent:
    attempts = PAYMENTS.where(Payment.intent == key).order_by(Payment.id)
    return Intent(session.scalars(attempts, execution_options=AS_IT_IS_NOW).all())


def find_attempt(session: Session, typed_reference: str) -> tuple[Payment, Intent] | None:
    """A payment and its intent, in one query."""
    asked = {"reference": as_reference(typed_reference) or ""}
    attempts = session.scalars(WITH_SIBLINGS, asked, execution_options=AS_IT_IS_NOW).all()
    own = [each for each in attempts if each.reference == asked["reference"]]
    return (own[0], Intent(attempts)) if own else None


def has_paid_sibling(session: Session, payment: Payment) -> bool:
    """Ask under a lock that crediting any of them takes."""
    return bool(session.scalar(select(Payment.id).where(Payment.id == payment.id, PAID_SIBLING)))


def is_being_confirmed(payment: Payment) -> bool:
    return payment.status == PaymentStatus.PENDING and bool(payment.automatic or payment.claimed_at)


def _can_still_count(payment: Payment) -> bool:
    if not payment.started_at or is_being_confirmed(payment):
        return False
    # Cancelling here withdraws no voucher or code that the payer already holds.
    left = payment.status == PaymentStatus.CANCELLED and payment.expires_at > clock.now()
    unresolved = payment.automatic and payment.status == PaymentStatus.EXPIRED
    return left or unresolved or payment.status in (PaymentStatus.PENDING, PaymentStatus.REVIEW)
