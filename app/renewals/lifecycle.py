"""Changes to a renewal and its mandate. Lock it after any payment, and before a subscription."""

from datetime import UTC, datetime

from dateutil.relativedelta import relativedelta
from sqlalchemy import select, update
from sqlalchemy.orm import Session

from app.core import clock
from app.core.db.base import lock
from app.core.policy import TIMEZONE, load_policy
from app.payments.models import Payment
from app.renewals.models import Mandate, Renewal


def months_after(session: Session, anchor: datetime, months: int) -> datetime:
    """Counted from the anchor, never from the last end, so the day survives February."""
    local = anchor.astimezone(load_policy(session)[TIMEZONE])
    return (local + relativedelta(months=months)).astimezone(UTC)


def lock_renewal(session: Session, renewal_id: int) -> Renewal:
    return lock(session, Renewal, Renewal.id == renewal_id)


def fall_due(renewal: Renewal, due_at: datetime) -> None:
    renewal.due_at, renewal.attempts, renewal.notices = due_at, 0, 0
    renewal.counted_from = renewal.next_step_at = clock.now()


def stop(session: Session, renewal: Renewal) -> None:
    revoke_mandate(session, renewal)
    renewal.stopped_at = renewal.stopped_at or clock.now()


def resume(renewal: Renewal) -> None:
    renewal.stopped_at, renewal.next_step_at = None, clock.now()


def mandate_of(session: Session, renewal: Renewal) -> Mandate | None:
    own = select(Mandate).where(Mandate.renewal_id == renewal.id)
    return session.scalar(own.where(Mandate.withdrawn_at.is_(None)))


def revoke_mandate(session: Session, renewal: Renewal) -> None:
    lock_renewal(session, renewal.id).next_step_at = clock.now()
    renewal.mandate_revoked_at = clock.now()
    own = update(Mandate).where(Mandate.renewal_id == renewal.id, Mandate.withdrawn_at.is_(None))
    session.execute(own.values(withdrawn_at=clock.now()))


def still_agreed(session: Session, payment: Payment) -> bool:
    """Whether the payer agreed at this checkout to have their card charged, and has not taken
    that back since."""
    if not payment.may_charge_again or not payment.renewal_id:
        return payment.may_charge_again
    renewal = session.get_one(Renewal, payment.renewal_id)
    withdrawn_at = renewal.mandate_revoked_at
    return not renewal.stopped_at and not (withdrawn_at and withdrawn_at > payment.created_at)


def note_payment(session: Session, renewal: Renewal, payment: Payment) -> None:
    """What the payer chose at checkout takes effect, unless they have changed their mind since."""
    if not payment.reusable_authorization or not still_agreed(session, payment):
        return
    if not session.scalar(select(Mandate.id).where(Mandate.payment_id == payment.id)):
        revoke_mandate(session, renewal)
        session.add(
            Mandate(renewal_id=renewal.id, payment_id=payment.id, given_at=payment.created_at)
        )
