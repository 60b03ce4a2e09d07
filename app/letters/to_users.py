"""Each returns None if there is no longer anything to say."""

from collections.abc import Sequence

from flask_babel import gettext as _
from sqlalchemy.orm import Session

from app.accounts.models import Creator, User
from app.accounts.notices import Notice
from app.accounts.recovery import email_stamp, stamp_of
from app.core import clock
from app.core.money import format_money
from app.core.outbox import OutboxItem
from app.donations.models import Donation
from app.insights.alerts import Alert
from app.insights.troubles import NOTICES
from app.letters.letter import Letter, day
from app.letters.links import Link
from app.letters.receipts import Receipt
from app.payments.context import Context
from app.payouts.models import Withdrawal, WithdrawalStatus
from app.renewals.models import Renewal
from app.renewals.records import consent_of
from app.subscriptions.invoices import unpaid_invoice


def new_donation(session: Session, context: Context, item: OutboxItem) -> Letter | None:
    paid = Receipt.of(session, item.subject_id)
    donation = session.get_one(Donation, paid.payment.entity_id)
    donor = (not donation.anonymous and paid.payment.payer.name) or _("Someone")
    facts = [
        (_("Message"), donation.message),
        (_("You get"), format_money(paid.charge.net_minor, paid.charge.currency, exact=True)),
        (_("Reference"), paid.payment.reference),
    ]
    subject = _("%(donor)s gave you %(amount)s", donor=donor, amount=paid.amount)
    link = (_("See your donations"), context.settings.url("/dashboard/donations"))
    letter = _to_creator(session, item, paid.payment.creator_id, subject, [], facts, link)
    return letter if paid.stands else None


def withdrawal(session: Session, context: Context, item: OutboxItem) -> Letter | None:
    ended = session.get_one(Withdrawal, item.subject_id, populate_existing=True)
    amount = format_money(ended.amount_minor, ended.currency)
    if ended.status == WithdrawalStatus.COMPLETED:
        subject, words = _("Your withdrawal of %(amount)s was paid", amount=amount), []
    else:
        subject = (
            _("Your withdrawal of %(amount)s was rejected", amount=amount)
            if ended.status == WithdrawalStatus.REJECTED
            else _("Your withdrawal of %(amount)s did not arrive", amount=amount)
        )
        words = [_("The money is back in your balance.")]
    facts = [
        (_("Reason"), ended.reason),
        (_("Bank's reference"), ended.bank_reference),
        (_("Reference"), ended.reference),
    ]
    link = (_("See your withdrawals"), context.settings.url("/dashboard/withdrawals"))
    letter = _to_creator(session, item, ended.creator_id, subject, words, facts, link)
    return letter if ended.status == item.occasion else None


def subscription(session: Session, context: Context, item: OutboxItem) -> Letter | None:
    renewal = session.get_one(Renewal, item.subject_id, populate_existing=True)
    invoice, ended = unpaid_invoice(session, renewal.creator_id), renewal.notices == 3
    overtaken = not ended and (renewal.stopped_at or renewal.due_at <= clock.now())
    if renewal.occasion != item.occasion or not invoice or overtaken:
        return None
    price, end = format_money(invoice.price_minor, invoice.currency), day(session, renewal.due_at)
    automatic = consent_of(session, renewal)
    if ended:
        subject = _("Your subscription has ended")
        words = [_("Your page takes no donations until you renew. Your balance is still yours.")]
    elif automatic and renewal.notices == 1:
        subject = _("Your subscription renews soon")
        words = [_("We will charge your card three days before it ends. You need do nothing.")]
    else:
        soon = renewal.notices == 2
        subject = (
            _("Your subscription ends within a day") if soon else _("Your subscription ends soon")
        )
        words = [_("Renew it to keep your page open. Paying early loses nothing.")]
        if automatic:
            words.insert(0, _("We could not charge your card."))
    facts = [(_("Invoice"), f"#{invoice.number}"), (_("Price"), price), (_("Paid until"), end)]
    link = (_("Renew for %(price)s", price=price), Link.INVOICE.url(context, invoice.id))
    return _to_creator(session, item, renewal.creator_id, subject, words, facts, link)


def confirm_email(session: Session, context: Context, item: OutboxItem) -> Letter | None:
    user = session.get_one(User, item.subject_id, populate_existing=True)
    url = Link.CONFIRM_EMAIL.url(context, [user.id, email_stamp(user)])
    letter = Letter(
        user.email,
        _("Confirm your email"),
        [_("This link works for seven days. If you did not sign up, you need do nothing.")],
        links=[(_("Confirm my email"), url)],
    )
    wanted = item.occasion.endswith(email_stamp(user)) and not user.email_confirmed_at
    return letter if wanted else None


def reset_password(session: Session, context: Context, item: OutboxItem) -> Letter | None:
    user = session.get_one(User, item.subject_id, populate_existing=True)
    url = Link.RESET_PASSWORD.url(context, [user.id, stamp_of(user)])
    letter = Letter(
        user.email,
        _("Reset your password"),
        [_("This link works once, for an hour. If you did not ask for it, you need do nothing.")],
        links=[(_("Choose a new password"), url)],
    )
    return letter if item.occasion.endswith(stamp_of(user)) else None


def security(session: Session, context: Context, item: OutboxItem) -> Letter:
    subjects = {
        Notice.PASSWORD: _("Your password was changed"),
        Notice.DESTINATION: _("Your payout method was changed"),
        Notice.SECOND_FACTOR_ON: _("Two-factor login was turned on"),
        Notice.SECOND_FACTOR_OFF: _("Two-factor login was turned off"),
    }
    return Letter(
        session.get_one(User, item.subject_id, populate_existing=True).email,
        subjects[Notice(item.occasion.split()[0])],
        [
            _("If this was you, you need do nothing."),
            _(
                "If not, reset your password now. That logs everyone out, and cancels withdrawals "
                "that are not on their way yet. Then check your payout method."
            ),
        ],
        [(_("When"), day(session, item.created_at))],
        [(_("Reset your password"), context.settings.url("/forgot-password"))],
    )


def alert(session: Session, context: Context, item: OutboxItem) -> Letter | None:
    admin, raised = (
        session.get_one(User, item.subject_id),
        session.get_one(Alert, int(item.occasion)),
    )
    title, path = NOTICES[raised.kind]
    letter = Letter(
        admin.email,
        _("Alert: %(trouble)s", trouble=_(title)),
        [_("You get one mail for this, however long it goes on.")],
        [(_("About"), raised.subject), (_("How many"), str(raised.count))],
        [(_("Look into it"), context.settings.url(path))],
        switch=(item.topic, admin.id),
    )
    return None if item.topic in admin.muted or raised.ended_at else letter


def _to_creator(
    session: Session,
    item: OutboxItem,
    creator_id: int,
    subject: str,
    words: Sequence[str],
    facts: Sequence[tuple[str, str | None]],
    link: tuple[str, str],
) -> Letter | None:
    user_id = session.get_one(Creator, creator_id).user_id
    user = session.get_one(User, user_id, populate_existing=True)
    letter = Letter(user.email, subject, words, facts, [link], switch=(item.topic, user.id))
    return None if item.topic in user.muted else letter
