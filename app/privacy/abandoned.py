"""Forgets who began a donation and never paid it. The payment stays, so late money is credited."""

from collections.abc import Iterator
from datetime import datetime
from functools import partial

from sqlalchemy import ColumnElement, and_, delete, exists, select
from sqlalchemy.orm import Session, aliased

from app.accounts.models import AdminAction, AdminNote
from app.core import clock
from app.core.db.pagination import for_each_due
from app.core.smtp import CapturedEmail
from app.donations.models import DonationDetails
from app.donations.queries import ITS_DONATION
from app.gateways.reports import ChargeStatus
from app.payments.models import UNPAID, Charge, Payer, Payment
from app.payments.queries import lock_payment
from app.privacy.erasure import erase_payer
from app.privacy.free_text import PLACES, passages, rewrite, without_names
from app.privacy.matches import NAME_LENGTH_MIN
from app.reconciliation.discrepancies import OPEN
from app.reconciliation.models import Discrepancy
from app.subscriptions.purpose import SUBSCRIPTION

Attempt = aliased(Payment)
# A transfer can still be claimed, with a name, after its payer was forgotten.
NAMES_SOMEBODY = Payment.payer.has(~Payer.erased | Payer.claimed_name.is_not(None))
NEVER_PAID = and_(
    Payment.purpose != SUBSCRIPTION.name,  # Its payer is the creator.
    Payment.renewal_id.is_(None),  # Or it is a later month of a pledge that began.
    ~exists().where(
        Attempt.intent == Payment.intent,
        Charge.payment_id == Attempt.id,
        Charge.booking.is_not(None) | (Charge.status == ChargeStatus.VOIDED),
    ),
)
NOTHING_AWAITED = and_(
    Payment.status.in_(UNPAID),
    Payment.claimed_at.is_(None),
    Payment.next_check_at.is_(None),
    ~exists().where(Discrepancy.payment_id == Payment.id, OPEN),
)


def forget_abandoned(session: Session, begun_by: datetime) -> Iterator[None]:
    over = (Payment.created_at <= begun_by) & (Payment.expires_at <= clock.now())
    due = and_(over, NOTHING_AWAITED, NEVER_PAID, NAMES_SOMEBODY)
    return for_each_due(session, Payment.id, due, partial(_forget, session, due))


def _forget(session: Session, due: ColumnElement[bool], payment_id: int) -> None:
    payment = lock_payment(session, payment_id)
    if not session.scalar(select(Payment.id).where(Payment.id == payment_id, due)):
        return  # It was paid or claimed meanwhile.
    payer = payment.payer
    _strike_from_notes(session, payment, payer)
    session.execute(delete(CapturedEmail).where(CapturedEmail.text.contains(payment.reference)))
    details = select(DonationDetails).where(ITS_DONATION, Payment.id == payment.id)
    erase_payer(payment, payer, session.scalar(details))


def _strike_from_notes(session: Session, payment: Payment, payer: Payer) -> None:
    """The gateway or an admin may have repeated what they typed."""
    typed = (payer.name, payer.email, payer.claimed_name, payer.claimed_transaction_id)
    names = {name for name in typed if name and len(name) >= NAME_LENGTH_MIN}
    actions = select(AdminAction.id).where(AdminAction.subject == payment.reference)
    about_it = {
        Payment.gateway_message: Payment.id == payment.id,
        AdminNote.text: AdminNote.action_id.in_(actions),
        Discrepancy.note: Discrepancy.payment_id == payment.id,
    }
    for place in PLACES:
        if place.column in about_it:
            for passage in passages(session, place, about_it[place.column]):
                rewrite(session, passage, without_names(passage.text, names))
