"""Turns each outbox item into an email, as things stand when it is sent."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from flask import current_app
from flask_babel import force_locale
from sqlalchemy import select
from sqlalchemy.orm import Session

from app.accounts.models import Creator, EmailChange, User
from app.core.i18n import ENGLISH, in_language
from app.core.mime import LOGO_ID, Message
from app.core.outbox import EmailKind, OutboxItem
from app.core.policy import SITE_NAME, load_policy
from app.core.queue import Step, drain
from app.core.smtp import NOBODY, send_email
from app.donations.models import Pledge
from app.emails import claims, email_changes, to_creators, to_payers, to_users
from app.emails.email import Email
from app.emails.signed_links import Link
from app.pages.branding import shades_for, site_picture
from app.payments.context import Context
from app.payments.models import Charge, Payer, Payment
from app.payouts.models import Withdrawal
from app.renewals.models import Renewal

WRITERS: Mapping[EmailKind, Callable[[Session, Context, OutboxItem], Email | None]] = {
    EmailKind.RECEIPT: to_payers.receipt,
    EmailKind.REFUND: to_payers.refund,
    EmailKind.IN_REVIEW: to_payers.in_review,
    EmailKind.CORRECTION: to_payers.correction,
    EmailKind.REPLY: to_payers.reply,
    EmailKind.NOT_RECEIVED: to_payers.not_received,
    EmailKind.PLEDGE: to_payers.pledge,
    EmailKind.DONOR_HISTORY: to_payers.donor_history,
    EmailKind.NEW_DONATION: to_creators.new_donation,
    EmailKind.REVERSAL: to_creators.reversal,
    EmailKind.DEBT: to_creators.debt,
    EmailKind.WITHDRAWAL: to_creators.withdrawal,
    EmailKind.SUBSCRIPTION: to_creators.subscription,
    EmailKind.ACCOUNT: to_creators.account,
    EmailKind.ALERT: to_users.alert,
    EmailKind.CLAIM: claims.claim,
    EmailKind.MANY_CLAIMS: claims.many_claims,
    EmailKind.CONFIRM_EMAIL: to_users.confirm_email,
    EmailKind.EMAIL_CHANGE: email_changes.write,
    EmailKind.RESET_PASSWORD: to_users.reset_password,
    EmailKind.SECURITY: to_users.security,
}


def send_due(session: Session, context: Context, urgent_only: bool) -> Iterator[Step]:
    def send(item: OutboxItem) -> None:
        language = item.language or language_for(session, item)
        with force_locale(language):
            _send(session, context, item, language)

    return drain(session, OutboxItem, send, urgent_only=urgent_only)


def _send(session: Session, context: Context, item: OutboxItem, language: str) -> None:
    email = WRITERS[item.topic](session, context, item)
    if not email or not email.recipient or email.recipient.endswith(NOBODY):
        return
    recipient, way_out = email.recipient, None
    email = replace(email, links=[(text, _in_language(url, language)) for text, url in email.links])
    if email.switch:
        way_out = _in_language(Link.UNSUBSCRIBE.url(context, email.switch, item.topic), language)
    one_click = {
        "List-Unsubscribe": f"<{way_out}>",
        "List-Unsubscribe-Post": "List-Unsubscribe=One-Click",
    }
    policy = load_policy(session)
    logo = site_picture(session, policy, "logo")
    frame = {
        "site_name": policy[SITE_NAME],
        "tone": shades_for(policy).tone,
        "logo_id": logo and LOGO_ID,
        "sandbox": not context.settings.live,
    }
    text, html = (
        current_app.jinja_env.get_template(f"mail/email.{kind}").render(
            email=email, way_out=way_out, **frame
        )
        for kind in ("txt", "html")
    )
    key = f"{item.key} {item.correlation_id}"
    headers = one_click if way_out else {}
    message = Message(key, recipient, email.subject, text, html, headers, logo)
    send_email(session, context.settings, message)


def _in_language(url: str, language: str) -> str:
    """English is also what a reader gets who never chose, so their browser may know better."""
    return url if language == ENGLISH else in_language(url, language)


PAYER = select(Payer.language).join(Payment)
CREATOR = select(User.language).join(Creator)
OF_CHARGE = CREATOR.join(Payment, Payment.creator_id == Creator.id).join(Charge)
# Each query, and the column that holds the item's subject.
READERS = {
    EmailKind.RECEIPT: (PAYER.join(Charge), Charge.id),
    EmailKind.REFUND: (PAYER.join(Charge), Charge.id),
    EmailKind.IN_REVIEW: (PAYER.join(Charge), Charge.id),
    EmailKind.CORRECTION: (PAYER.join(Charge), Charge.id),
    EmailKind.REPLY: (PAYER.join(Charge), Charge.id),
    EmailKind.NOT_RECEIVED: (PAYER, Payment.id),
    EmailKind.PLEDGE: (PAYER.join(Pledge), Pledge.renewal_id),
    EmailKind.DONOR_HISTORY: (PAYER, Payer.id),
    EmailKind.NEW_DONATION: (OF_CHARGE, Charge.id),
    EmailKind.REVERSAL: (OF_CHARGE, Charge.id),
    EmailKind.DEBT: (CREATOR, Creator.id),
    EmailKind.WITHDRAWAL: (CREATOR.join_from(Creator, Withdrawal), Withdrawal.id),
    EmailKind.SUBSCRIPTION: (CREATOR.join(Renewal), Renewal.id),
    EmailKind.CONFIRM_EMAIL: (select(User.language), User.id),
    EmailKind.EMAIL_CHANGE: (select(User.language).join(EmailChange), EmailChange.id),
    EmailKind.RESET_PASSWORD: (select(User.language), User.id),
    EmailKind.CLAIM: (select(User.language), User.id),
    EmailKind.MANY_CLAIMS: (select(User.language), User.id),
    EmailKind.SECURITY: (select(User.language), User.id),
    EmailKind.ACCOUNT: (select(User.language), User.id),
}


def language_for(session: Session, item: OutboxItem) -> str:
    """Admins' alerts are in English, as their pages are."""
    if item.topic not in READERS:
        return ENGLISH
    query, subject = READERS[item.topic]
    return session.scalar(query.where(subject == item.subject_id)) or ENGLISH
