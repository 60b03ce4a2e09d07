"""To whoever confirms transfers. Each returns None if nothing waits for them any longer."""

from flask_babel import gettext as _
from sqlalchemy.orm import Session

from app.accounts.models import User
from app.core.money import format_money
from app.core.outbox import EmailKind, OutboxItem
from app.core.policy import load_policy
from app.emails.email import Email
from app.payments.admin.manual_payments import awaited
from app.payments.claims import occasion_of
from app.payments.context import Context
from app.payments.models import Payment
from app.payments.queries import AS_IT_IS_NOW


def claim(session: Session, context: Context, item: OutboxItem) -> Email | None:
    query = awaited(claimed=True).where(Payment.id == int(item.occasion.split()[0]))
    payment = session.scalar(query, execution_options=AS_IT_IS_NOW)
    if not payment or item.occasion != occasion_of(session, payment):
        return None
    amount, is_solo = format_money(payment.amount_minor, payment.currency), _is_solo(session)
    return Email(
        _address(session, item),
        _("Did %(amount)s reach you? A donor says that they sent it", amount=amount)
        if is_solo
        else _("Alert: %(problem)s", problem=_("A payer says that they sent a transfer")),
        [
            _(
                "Nothing is credited yet. Look for the money in your bank's or wallet's own app, "
                "then confirm it, or say that it did not come."
            ),
            _("The name and the transaction id are the payer's own words, and are unverified."),
        ],
        [
            (_("Amount"), amount),
            (_("To"), None if is_solo else payment.creator_name),
            (_("Name that they gave"), payment.payer.claimed_name),
            (_("Transaction id that they gave"), payment.payer.claimed_transaction_id),
            (_("Reference"), payment.reference),
        ],
        [(_("Check and confirm"), context.settings.url(f"/admin/payments/{payment.reference}"))],
    )


def many_claims(session: Session, context: Context, item: OutboxItem) -> Email | None:
    if not session.scalar(awaited(claimed=True).limit(1)):
        return None
    words = _(
        "So many came that they no longer get an email each. They are all in the list, so look at "
        "it now, and again in an hour."
    )
    link = (_("Transfers to confirm"), context.settings.url("/admin/review/transfers"))
    subject = _("More payers say that they sent a transfer")
    return Email(_address(session, item), subject, [words], links=[link])


def _address(session: Session, item: OutboxItem) -> str | None:
    """On a platform it is one of the alerts, which an admin can leave to the others."""
    user = session.get_one(User, item.subject_id, populate_existing=True)
    is_muted = EmailKind.ALERT in user.muted and not _is_solo(session)
    return user.email if user.is_admin and not is_muted else None


def _is_solo(session: Session) -> bool:
    return load_policy(session).is_solo
