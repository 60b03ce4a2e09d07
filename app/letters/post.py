"""Turns each outbox item into a mail, as things stand when it is sent."""

from collections.abc import Callable, Iterator, Mapping

from flask import current_app
from flask_babel import force_locale
from sqlalchemy.orm import Session

from app.core.mail import NOBODY, Message, send_mail
from app.core.outbox import Mail, OutboxItem
from app.core.policy import SITE_NAME, load_policy
from app.core.queue import Step, drain
from app.letters import to_creators, to_payers, to_users
from app.letters.letter import Letter
from app.letters.links import Link
from app.letters.readers import language_for
from app.payments.context import Context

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
