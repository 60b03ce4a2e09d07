"""Turns each outbox item into a mail, as things stand when it is sent."""

from collections.abc import Callable, Iterator, Mapping

from flask import current_app
from flask_babel import force_locale
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.models import Creator, User
from app.core.i18n import ENGLISH
from app.core.outbox import Mail, OutboxItem
from app.core.policy import SITE_NAME, load_policy
from app.core.queue import Step, drain
from app.core.smtp import NOBODY, Message, send_mail
from app.donations.models import Pledge
from app.emails import to_creators, to_payers, to_users
from app.emails.email import Letter
from app.emails.signed_links import Link
from app.payments.context import Context
from app.payments.models import Charge, Payer, Payment
from app.payouts.models import Withdrawal
from app.renewals.models import Renewal

WRITERS: Mapping[Mail, Callable[[Session, Context, OutboxItem], Letter | None]] = {
    Mail.RECEIPT: to_payers.receipt,
    Mail.REFUND: to_payers.refund,
    Mail.IN_REVIEW: to_payers.in_review,
    Mail.CORRECTION: to_payers.correction,
    Mail.NOT_RECEIVED: to_payers.not_received,
    Mail.PLEDGE: to_payers.pledge,
    Mail.GIVING: to_payers.giving,
    Mail.NEW_DONATION: to_creators.new_donation,
    Mail.REVERSAL: to_creators.reversal,
    Mail.DEBT: to_creators.debt,
    Mail.WITHDRAWAL: to_creators.withdrawal,
    Mail.SUBSCRIPTION: to_creators.subscription,
    Mail.ACCOUNT: to_creators.account,
    Mail.ALERT: to_users.alert,
    Mail.CONFIRM_EMAIL: to_users.confirm_email,
    Mail.RESET_PASSWORD: to_users.reset_password,
    Mail.SECURITY: to_users.security,
}


def send_due(session: Session, context: Context, urgent_only: bool) -> Iterator[Step]:
    def send(item: OutboxItem) -> None:
        with force_locale(language_for(session, item)):
            _send(session, context, item)

    return drain(session, OutboxItem, send, urgent_only=urgent_only)


def _send(session: Session, context: Context, item: OutboxItem) -> None:
    letter = WRITERS[item.topic](session, context, item)
    if not letter or not letter.recipient or letter.recipient.endswith(NOBODY):
        return
    way_out = letter.switch and Link.UNSUBSCRIBE.url(context, letter.switch, item.topic)
    one_click = {
        "List-Unsubscribe": f"<{way_out}>",
        "List-Unsubscribe-Post": "List-Unsubscribe=One-Click",
    }
    frame = {"site_name": load_policy(session)[SITE_NAME], "sandbox": not context.settings.live}
    text, html = (
        current_app.jinja_env.get_template(f"mail/letter.{kind}").render(
            letter=letter, way_out=way_out, **frame
        )
        for kind in ("txt", "html")
    )
    key = f"{item.key} {item.correlation_id}"
    message = Message(
        key, letter.recipient, letter.subject, text, html, one_click if way_out else {}
    )
    send_mail(session, context.settings, message)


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
