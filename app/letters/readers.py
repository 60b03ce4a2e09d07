"""The language of the person that an outbox item is for."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.models import Creator, User
from app.core.languages import ENGLISH
from app.core.outbox import Mail, OutboxItem
from app.donations.models import Pledge
from app.payments.models import Charge, Payer, Payment
from app.payouts.models import Withdrawal
from app.renewals.models import Renewal

PAYER = select(Payer.language).join(Payment)
CREATOR = select(User.language).join(Creator)
OF_CHARGE = CREATOR.join(Payment, Payment.creator_id == Creator.id).join(Charge)
# Each query, and the column that holds the item's subject.
READERS = {
    Mail.RECEIPT: (PAYER.join(Charge), Charge.id),
    Mail.REFUND: (PAYER.join(Charge), Charge.id),
    Mail.IN_REVIEW: (PAYER.join(Charge), Charge.id),
    Mail.CORRECTION: (PAYER.join(Charge), Charge.id),
    Mail.NOT_RECEIVED: (PAYER, Payment.id),
    Mail.PLEDGE: (PAYER.join(Pledge), Pledge.renewal_id),
    Mail.GIVING: (PAYER, Payer.id),
    Mail.NEW_DONATION: (OF_CHARGE, Charge.id),
    Mail.REVERSAL: (OF_CHARGE, Charge.id),
    Mail.DEBT: (CREATOR, Creator.id),
    Mail.WITHDRAWAL: (CREATOR.join_from(Creator, Withdrawal), Withdrawal.id),
    Mail.SUBSCRIPTION: (CREATOR.join(Renewal), Renewal.id),
    Mail.CONFIRM_EMAIL: (select(User.language), User.id),
    Mail.RESET_PASSWORD: (select(User.language), User.id),
    Mail.SECURITY: (select(User.language), User.id),
    Mail.ACCOUNT: (select(User.language), User.id),
}


def language_for(session: Session, item: OutboxItem) -> str:
    """Admins' alerts are in English, as their pages are."""
    if item.topic not in READERS:
        return ENGLISH
    query, subject = READERS[item.topic]
    return session.scalar(query.where(subject == item.subject_id)) or ENGLISH
