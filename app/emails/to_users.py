"""About a login, and admins' alerts. Each returns None if there is no longer anything to say."""

from flask_babel import gettext as _
from sqlalchemy.orm import Session

from app.accounts.email_changes import address_at
from app.accounts.models import User
from app.accounts.notices import Cancelled, Notice
from app.accounts.recovery import allows_reset, email_stamp, reset_stamp
from app.core.money import format_money
from app.core.outbox import OutboxItem
from app.core.policy import CONTACT_EMAIL, load_policy
from app.emails.email import Email
from app.emails.signed_links import Link
from app.gateways.reports import DisputeStatus
from app.monitoring.alert_rules import NOTICES
from app.monitoring.alerts import Alert
from app.payments.context import Context
from app.payments.models import Payment
from app.payments.queries import find_payment, latest_reversals
from app.payments.reversals.models import Dispute
from app.receipts.dates import day


def confirm_email(session: Session, context: Context, item: OutboxItem) -> Email | None:
    user = session.get_one(User, item.subject_id, populate_existing=True)
    url = Link.CONFIRM_EMAIL.url(context, user, email_stamp(user))
    email = Email(
        user.email,
        _("Confirm your email"),
        [
            _("This link works for seven days."),
            _(
                "If you did not sign up, do not open it. To take the account from whoever used "
                "your address, reset its password on the login page."
            ),
        ],
        links=[(_("Confirm my email"), url)],
    )
    wanted = item.occasion.endswith(email_stamp(user)) and not user.email_confirmed_at
    return email if wanted else None


def reset_password(session: Session, context: Context, item: OutboxItem) -> Email | None:
    user = session.get_one(User, item.subject_id, populate_existing=True)
    if not allows_reset(user, item.occasion.rpartition(" ")[2]):
        return None
    if user.is_closed:
        words = _(
            "Somebody asked to reset your password, but your account is closed, so no password "
            "opens it. The site's operator can reopen it."
        )
        contact = (_("Contact"), load_policy(session)[CONTACT_EMAIL])
        return Email(user.email, _("Your account is closed"), [words], [contact])
    url = Link.RESET_PASSWORD.url(context, user, reset_stamp(user))
    return Email(
        user.email,
        _("Reset your password"),
        [_("This link works once, for an hour. If you did not ask for it, you need do nothing.")],
        links=[(_("Choose a new password"), url)],
    )


def security(session: Session, context: Context, item: OutboxItem) -> Email:
    subjects = {
        Notice.PASSWORD: _("Your password was changed"),
        Notice.PAYOUT_METHOD: _("Your payout method was changed"),
        Notice.SECOND_FACTOR_ON: _("Two-factor login was turned on"),
        Notice.SECOND_FACTOR_OFF: _("Two-factor login was turned off"),
        Notice.RECOVERY_CODES: _("New recovery codes were made"),
    }
    notice, _token, *counts = item.occasion.split()
    if_not = _(
        "If not, reset your password now. That logs everyone out, and cancels withdrawals "
        "that are not on their way yet. Then check your payout method."
    )
    if load_policy(session).is_solo:
        if_not = _("If not, reset your password now. That logs everyone out.")
    return Email(
        address_at(session, item.subject_id, item.created_at),
        subjects[Notice(notice)],
        [
            *words_for(Cancelled(*map(int, counts))),
            _("If this was you, you need do nothing."),
            if_not,
        ],
        [(_("When"), day(session, item.created_at))],
        [(_("Reset your password"), context.settings.url("/forgot-password"))],
    )


def words_for(cancelled: Cancelled) -> list[str]:
    withdrawals, tokens, webhooks, *_others = cancelled
    sentences = (
        _(
            "Withdrawals cancelled: %(count)s. The money is back in your balance.",
            count=withdrawals,
        ),
        _("API tokens revoked: %(count)s. Make new ones in your dashboard.", count=tokens),
        _("Webhooks switched off: %(count)s. Switch on those that are yours.", count=webhooks),
        _("Two-factor login is off, because it was turned on before your email was confirmed."),
        _("The payout method is removed, because it was added before your email was confirmed."),
        _("Your overlay has a new address. Put it in your streaming program."),
        _("The saved card will not be charged for your subscription again."),
        _("The change of your email that was waiting is cancelled."),
    )
    return [sentence for sentence, count in zip(sentences, cancelled, strict=True) if count]


def alert(session: Session, context: Context, item: OutboxItem) -> Email | None:
    admin, raised = (
        session.get_one(User, item.subject_id),
        session.get_one(Alert, int(item.occasion)),
    )
    if item.topic in admin.muted or raised.ended_at:
        return None
    title, path = NOTICES[raised.kind]
    return Email(
        admin.email,
        _("Alert: %(problem)s", problem=_(title)),
        [_("You get one email for this, however long it goes on.")],
        [
            (_("About"), raised.subject),
            *(_facts_of(session, raised) or [(_("How many"), str(raised.count))]),
        ],
        [(_("Look into it"), context.settings.url(path.format(subject=raised.subject)))],
        switch=admin,
    )


def _facts_of(session: Session, raised: Alert) -> list[tuple[str, str]]:
    """For an alert that has more to tell than a count."""
    if raised.kind == "failed_audit" and not load_policy(session).is_solo:
        return [(_("Paused"), _("Payouts"))]
    if not (payment := find_payment(session, raised.subject)):
        return []
    facts = [(_("Amount"), format_money(payment.amount_minor, payment.currency))]
    still_open = (Payment.id == payment.id) & (Dispute.status == DisputeStatus.OPEN)
    for _payment, dispute, _charge in latest_reversals(session, Dispute, still_open):
        due = day(session, dispute.due_at) if dispute.due_at else _("The gateway names none")
        facts.append((_("Deadline"), due))
    return facts
