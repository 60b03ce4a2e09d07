"""About a creator's money and page. Each returns None if there is no longer anything to say."""

from collections.abc import Sequence

from flask_babel import gettext as _
from sqlalchemy.orm import Session

from app.accounts.models import Creator, User
from app.accounts.notices import AccountState
from app.core import clock
from app.core.money import format_money
from app.core.outbox import EmailKind, OutboxItem
from app.core.policy import CONTACT_EMAIL, load_policy
from app.donations.models import DonationDetails
from app.emails.email import Email
from app.emails.signed_links import Link, address_stamp
from app.ledger.models import Balance
from app.payments.context import Context
from app.payments.intents import intent_of
from app.payments.reversals.notifications import ReversalChange, ReversalNotice
from app.payouts.models import Withdrawal, WithdrawalStatus
from app.payouts.withdrawals import was_taken_again
from app.receipts.dates import day
from app.receipts.receipt import Receipt
from app.renewals.lifecycle import mandate_of
from app.renewals.models import Renewal
from app.subscriptions.invoices import unpaid_invoice

OPTIONAL_FOR_CREATORS = (EmailKind.NEW_DONATION, EmailKind.WITHDRAWAL, EmailKind.SUBSCRIPTION)


def new_donation(session: Session, context: Context, item: OutboxItem) -> Email | None:
    paid = Receipt.of(session, context, item.subject_id)
    donation = session.get_one(DonationDetails, paid.payment.entity_id)
    donor = (not donation.anonymous and paid.payment.payer.name) or _("Someone")
    facts = [
        (_("Private message") if donation.private_message else _("Message"), donation.message),
        (_("You get"), format_money(paid.charge.net_minor, paid.charge.currency, exact=True)),
        (_("Reference"), paid.payment.reference),
    ]
    subject = _("%(donor)s gave you %(amount)s", donor=donor, amount=paid.amount)
    link = (_("See your donations"), context.settings.url("/dashboard/donations"))
    email = _to_creator(session, item, paid.payment.require_creator_id(), subject, [], facts, link)
    return email if paid.stands else None


def reversal(session: Session, context: Context, item: OutboxItem) -> Email | None:
    paid, told = Receipt.of(session, context, item.subject_id), ReversalNotice.parse(item.occasion)
    amount, share = (
        format_money(figure, paid.charge.currency)
        for figure in (told.amount_minor, told.share_minor)
    )
    taken = _("Your share, %(share)s, was taken from your balance.", share=share)
    frozen = _(
        "Your share, %(share)s, is frozen until the dispute is decided. While your "
        "balance does not cover that, no withdrawal is paid.",
        share=share,
    )
    given_back = _("Your share, %(share)s, is back in your balance.", share=share)
    if load_policy(session).is_solo:
        taken = _("Your earnings are %(share)s less.", share=share)
        frozen = _("Answer the dispute in your payment gateway's dashboard.")
        given_back = _("%(share)s is back in your earnings.", share=share)
    subject, words = {
        ReversalChange.REFUND: (
            _("%(amount)s of a payment to you was refunded", amount=amount),
            taken,
        ),
        ReversalChange.CHARGEBACK: (
            _("%(amount)s of a payment to you was charged back", amount=amount),
            taken,
        ),
        ReversalChange.DISPUTE: (
            _("%(amount)s of a payment to you is disputed", amount=amount),
            frozen,
        ),
        ReversalChange.DISPUTE_ENDED: (
            _("A dispute has ended, and the payment stands"),
            _("What was frozen for it is yours again."),
        ),
        ReversalChange.VOID: (
            _("A payment of %(amount)s to you was voided: the money never came", amount=amount),
            taken,
        ),
        ReversalChange.REFUND_UNDONE: (
            _("A refund of %(amount)s was recorded by mistake", amount=amount),
            given_back,
        ),
    }[told.change]
    facts = [(_(paid.purpose.words.label), paid.amount), (_("Reference"), paid.payment.reference)]
    link = (_("See your statement"), context.settings.url("/dashboard/statement"))
    return _to_creator(
        session, item, paid.payment.require_creator_id(), subject, [words], facts, link
    )


def debt(session: Session, context: Context, item: OutboxItem) -> Email | None:
    balance = session.get_one(Balance, item.subject_id, populate_existing=True)
    subject = _("You owe %(debt)s", debt=format_money(balance.debt_minor, balance.currency))
    words = _(
        "More was taken back than your balance held. New donations repay this debt first, "
        "and no withdrawal is paid until they have."
    )
    link = (_("See your statement"), context.settings.url("/dashboard/statement"))
    email = _to_creator(session, item, item.subject_id, subject, [words], [], link)
    return email if balance.debt_minor and not load_policy(session).is_solo else None


def withdrawal(session: Session, context: Context, item: OutboxItem) -> Email | None:
    ended = session.get_one(Withdrawal, item.subject_id, populate_existing=True)
    amount = format_money(ended.amount_minor, ended.currency)
    if ended.status == WithdrawalStatus.COMPLETED:
        subject, words = _("Your withdrawal of %(amount)s was paid", amount=amount), []
        if was_taken_again(session, ended):
            words = [_("It arrived after all, so the money was taken from your balance again.")]
    elif ended.status == WithdrawalStatus.SENDING:
        subject = _("Your withdrawal of %(amount)s is not paid yet", amount=amount)
        words = [_("It was recorded as paid by mistake. The money is still reserved for you.")]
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
    email = _to_creator(session, item, ended.creator_id, subject, words, facts, link)
    return email if ended.status == item.occasion.split()[0] else None


def subscription(session: Session, context: Context, item: OutboxItem) -> Email | None:
    renewal = session.get_one(Renewal, item.subject_id, populate_existing=True)
    invoice, ended = unpaid_invoice(session, renewal.creator_id), renewal.notices == 3
    overtaken = not ended and (renewal.stopped_at or renewal.due_at <= clock.now())
    if renewal.occasion != item.occasion or not invoice or overtaken:
        return None
    creator = session.get_one(Creator, renewal.creator_id, populate_existing=True)
    if not creator.is_open or load_policy(session).is_solo:
        return None
    price, end = format_money(invoice.price_minor, invoice.currency), day(session, renewal.due_at)
    automatic = mandate_of(session, renewal)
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
    title = _("Renew for %(price)s", price=price)
    if intent_of(session, invoice.intent).confirming:
        words = [_("We are confirming your payment. Please do not pay again.")]
        title = _("See the invoice")
    user = session.get_one(User, creator.user_id, populate_existing=True)
    link = (title, Link.INVOICE.url(context, invoice, address_stamp(user)))
    return _to_creator(session, item, renewal.creator_id, subject, words, facts, link)


def account(session: Session, context: Context, item: OutboxItem) -> Email | None:
    user = session.get_one(User, item.subject_id, populate_existing=True)
    subject, words = {
        AccountState.SUSPENDED: (
            _("Your account is suspended"),
            _(
                "Your page takes no donations, and no withdrawal is paid. Your balance stays "
                "yours. Write to the site's operator."
            ),
        ),
        AccountState.REINSTATED: (
            _("Your account is open again"),
            _("You can log in and withdraw as before."),
        ),
        AccountState.CLOSED: (
            _("Your account is closed"),
            _(
                "Your page is gone, and monthly donations to you have stopped. Time that was left "
                "of your subscription is not refunded. The site's operator can reopen your account."
            ),
        ),
    }[AccountState(item.occasion.split()[0])]
    facts = [
        (_("When"), day(session, item.created_at)),
        (_("Contact"), load_policy(session)[CONTACT_EMAIL]),
    ]
    return Email(user.email, subject, [words], facts)


def _to_creator(
    session: Session,
    item: OutboxItem,
    creator_id: int,
    subject: str,
    words: Sequence[str],
    facts: Sequence[tuple[str, str | None]],
    link: tuple[str, str],
) -> Email | None:
    user_id = session.get_one(Creator, creator_id).user_id
    user = session.get_one(User, user_id, populate_existing=True)
    switch = user if item.topic in OPTIONAL_FOR_CREATORS else None
    email = Email(user.email, subject, words, facts, [link], switch)
    return None if item.topic in user.muted else email
