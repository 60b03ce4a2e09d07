"""To both addresses of a change of email. None if there is no longer anything to say."""

from flask_babel import gettext as _
from sqlalchemy.orm import Session

from app.accounts.email_changes import Stage, pending_change
from app.accounts.models import EmailChange, EmailChangeStatus, User
from app.accounts.notices import Cancelled
from app.core.outbox import EmailKind, OutboxItem
from app.core.policy import CONTACT_EMAIL, load_policy
from app.emails.email import Email
from app.emails.signed_links import Link
from app.emails.to_users import words_for
from app.payments.context import Context
from app.receipts.dates import day


def write(session: Session, context: Context, item: OutboxItem) -> Email | None:
    change = session.get_one(EmailChange, item.subject_id, populate_existing=True)
    stage, withdrawals = item.occasion.split()
    if stage in (Stage.CONFIRM, Stage.ASKED):
        if pending_change(session, change.user_id) is not change:
            return None
        return (_confirm if stage == Stage.CONFIRM else _asked)(session, context, change)
    if change.status == EmailChangeStatus.TAKEN:
        words = _("Another account got this address first, so yours keeps the email that it had.")
        return Email(change.new_email, _("Your email was not changed"), [words])
    withdraws = session.get_one(User, change.user_id).creator and not load_policy(session).is_solo
    effects = [
        _("Other devices are logged out."),
        *([_("No withdrawal is paid in the 24 hours after the change.")] if withdraws else []),
        *words_for(Cancelled(withdrawals=int(withdrawals))),
    ]
    facts = [(_("New email"), change.new_email), (_("When"), day(session, item.created_at))]
    if stage == Stage.OUTCOME:
        login = (_("Log in"), context.settings.url("/login"))
        return Email(change.new_email, _("This is now your email"), effects, facts, [login])
    warning = _(
        "This address no longer opens your account. If you did not want this, write to the site's "
        "operator now."
    )
    contact = (_("Contact"), load_policy(session)[CONTACT_EMAIL])
    return Email(
        change.old_email, _("Your email was changed"), [warning, *effects], [*facts, contact]
    )


def _confirm(session: Session, context: Context, change: EmailChange) -> Email:
    url = Link.CONFIRM_EMAIL.url(context, change, EmailKind.EMAIL_CHANGE)
    return Email(
        change.new_email,
        _("Confirm your new email"),
        [
            _("Open this link to make this the email of your account."),
            _("This link works for seven days."),
            _("If you did not ask for this, do not open it."),
        ],
        [(_("Takes effect"), day(session, change.due_at) if change.due_at else None)],
        [(_("Confirm my email"), url)],
    )


def _asked(session: Session, context: Context, change: EmailChange) -> Email:
    words = [
        _("Somebody who has your password asked for this. It happens once they confirm it."),
        _("If this was not you, reset your password now. That also cancels the change."),
    ]
    if change.due_at:
        words = [
            _("An admin started this, because they were told that you have lost this mailbox."),
            _("If you did not ask for it, cancel it now and tell the site's operator."),
        ]
    return Email(
        change.old_email,
        _("Your email is about to be changed"),
        words,
        [
            (_("New email"), change.new_email),
            (_("Takes effect"), day(session, change.due_at) if change.due_at else None),
            (_("Contact"), load_policy(session)[CONTACT_EMAIL]),
        ],
        [
            (_("Cancel the change"), Link.CANCEL_EMAIL_CHANGE.url(context, change)),
            (_("Reset your password"), context.settings.url("/forgot-password")),
        ],
    )
