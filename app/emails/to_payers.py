"""Emails to payers. Each function returns None if there is no longer anything to say."""

from collections.abc import Sequence

from flask_babel import gettext as _
from sqlalchemy.orm import Session

from app.accounts.models import User
from app.core.money import format_money
from app.core.outbox import OutboxItem
from app.donations.donor_history import pledges_of
from app.donations.models import DonationDetails, Pledge
from app.donations.pledges import is_due
from app.donations.purpose import DONATION
from app.emails.email import Email
from app.emails.signed_links import Link
from app.pages.edit import page_of_creator
from app.payments.context import Context
from app.payments.intents import intent_of
from app.payments.models import Booking, Payment, PaymentStatus
from app.payments.queries import AS_IT_IS_NOW, PAYMENTS, charges_of
from app.payments.reversals.notifications import ReversalChange, ReversalNotice
from app.payments.review import ReviewReason
from app.receipts.dates import day
from app.receipts.receipt import Receipt
from app.renewals.lifecycle import mandate_of
from app.renewals.models import Renewal
from app.subscriptions.purpose import SUBSCRIPTION


def receipt(session: Session, context: Context, item: OutboxItem) -> Email | None:
    paid = Receipt.of(session, context, item.subject_id)
    payment, words = paid.payment, paid.purpose.words
    values = {"creator": payment.creator_name, "amount": paid.amount}
    of_pledges, pledge_links = _about_pledges(session, context, payment)
    facts = paid.facts(session, naming_payer=True)
    if paid.purpose.pays_creator:
        thanks = page_of_creator(session, payment.require_creator_id()).thanks
        facts.append((_("Their message to you"), thanks))
    email = Email(
        _address_for(session, payment),
        _(words.receipt_subject, **values),
        [_(words.receipt_text, **values), *of_pledges],
        facts,
        [(_("See the receipt"), Link.RECEIPT.url(context, paid.charge)), *pledge_links],
    )
    return email if paid.stands else None


def _about_pledges(
    session: Session, context: Context, payment: Payment
) -> tuple[list[str], list[tuple[str, str]]]:
    """The payment's own, if it has one, and any other from that address to the same creator."""
    if payment.purpose != DONATION.name or not payment.renewal_id:
        return [], []
    words, links, other_words, other_links = [], [], [], []
    for first, its, renewal in pledges_of(session, payment.payer.email or ""):
        url, amount = (
            Link.PLEDGE.url(context, its),
            format_money(first.amount_minor, first.currency),
        )
        if renewal.id == payment.renewal_id:
            words.append(_how_it_stands(session, its, renewal))
            links.append((_("Manage or stop it"), url))
        elif first.creator_id == payment.creator_id and not renewal.stopped_at:
            other_words.append(
                _(
                    "You also give %(creator)s %(amount)s a month, since %(when)s. "
                    "That goes on too, unless you stop it.",
                    creator=first.creator_name,
                    amount=amount,
                    when=day(session, its.anchor_at),
                )
            )
            other_links.append((_("Stop the other %(amount)s a month", amount=amount), url))
    return words + other_words, links + other_links


def _how_it_stands(session: Session, its: Pledge, renewal: Renewal) -> str:
    words: str = _("This donation repeats every month. You can stop it at any time.")
    by_link = is_due(renewal) and not mandate_of(session, renewal)
    if renewal.stopped_at:
        words = _("Your monthly donation has stopped. You can start it again by its link.")
    elif by_link and not intent_of(session, its.intent).confirming:
        words = _("This month's donation is still due. Give it by its link: no card is charged.")
    return words


def reply(session: Session, context: Context, item: OutboxItem) -> Email | None:
    paid = Receipt.of(session, context, item.subject_id)
    donation = session.get_one(DonationDetails, paid.payment.entity_id, populate_existing=True)
    words = paid.reply(session)
    facts = [
        # Nobody has checked that the address is the donor's.
        (_("Your message"), None if donation.private_message else donation.message),
        (_("Their reply"), words),
    ]
    email = Email(
        paid.payment.payer.email,
        _("%(name)s replied", name=paid.payment.creator_name),
        [_("This is about your donation of %(amount)s.", amount=paid.amount)],
        facts,
        [(_("See the receipt"), Link.RECEIPT.url(context, paid.charge))],
    )
    return email if words and paid.stands else None


def in_review(session: Session, context: Context, item: OutboxItem) -> Email | None:
    paid = Receipt.of(session, context, item.subject_id)
    if paid.charge.booking != Booking.SUSPENSE or not paid.charge.remaining_minor:
        return None
    if item.occasion in (ReviewReason.PAID_TWICE, ReviewReason.ALREADY_PAID):
        subject = _("You paid twice")
        words = _(
            "A second payment of %(amount)s came for what was already paid.", amount=paid.amount
        )
    else:
        subject = _("We are checking your payment")
        words = _("Your %(amount)s came, but not as we expected it.", amount=paid.amount)
    outcome = _("The money is safe. An admin will review it, and refund it or accept it.")
    facts = paid.facts(session, naming_payer=False)
    return _about(session, context, paid.payment, subject, [words, outcome], facts)


def not_received(session: Session, context: Context, item: OutboxItem) -> Email | None:
    query = PAYMENTS.where(Payment.id == item.subject_id)
    payment = session.scalars(query, execution_options=AS_IT_IS_NOW).one()
    amount = format_money(payment.amount_minor, payment.currency)
    words = [
        _("Your transfer of %(amount)s was not found in the bank's record.", amount=amount),
        _("If you did send it, open the payment and give the transaction id from your receipt."),
    ]
    facts = [(_("To"), payment.creator_name), (_("Reference"), payment.reference)]
    email = _about(session, context, payment, _("We did not find your transfer"), words, facts)
    return email if payment.status == PaymentStatus.FAILED else None


def correction(session: Session, context: Context, item: OutboxItem) -> Email | None:
    paid, told = Receipt.of(session, context, item.subject_id), ReversalNotice.parse(item.occasion)
    payment, amount = paid.payment, format_money(told.amount_minor, paid.charge.currency)
    if told.change == ReversalChange.VOID:
        if any(c.booking and c.id > paid.charge.id for c in charges_of(session, payment.id)):
            return None  # It has been booked anew, and that has its own email.
        subject = _("Your payment of %(amount)s was voided", amount=amount)
        words = [
            _("We had recorded it as paid, but the money never reached us. Its receipt is void."),
            _("If it did leave your account, write to the site's operator with this reference."),
        ]
    else:
        subject = _("A refund of %(amount)s was recorded by mistake", amount=amount)
        words = [_("That refund was never made. Your payment stands as it did before.")]
    facts = [(_("To"), payment.creator_name), (_("Reference"), payment.reference)]
    more_words, links = _about_pledges(session, context, payment)  # This may have stopped it.
    return _about(session, context, payment, subject, words + more_words, facts, *links)


def refund(session: Session, context: Context, item: OutboxItem) -> Email:
    paid = Receipt.of(session, context, item.subject_id)
    amount = format_money(int(item.occasion.partition("+")[2]), paid.charge.currency)
    words = _(
        "%(amount)s was refunded. It can take some days to show in your account.", amount=amount
    )
    subject = _("Your refund of %(amount)s", amount=amount)
    return _about(
        session, context, paid.payment, subject, [words], paid.facts(session, naming_payer=False)
    )


def pledge(session: Session, context: Context, item: OutboxItem) -> Email | None:
    renewal = session.get_one(Renewal, item.subject_id, populate_existing=True)
    if renewal.stopped_at or renewal.occasion != item.occasion:
        return None
    its = session.get_one(Pledge, renewal.id, populate_existing=True)
    first = session.scalars(PAYMENTS.where(Payment.id == its.first_payment_id)).one()
    amount, creator = format_money(first.amount_minor, first.currency), first.creator_name
    words = [
        _("It is time for your monthly %(amount)s to %(creator)s.", amount=amount, creator=creator)
    ]
    title = _("Give %(amount)s, or stop", amount=amount)
    if intent_of(session, its.intent).confirming:
        words.append(_("We are confirming your payment. Please do not pay again."))
        title = _("Manage or stop it")
    elif mandate_of(session, renewal):
        words.append(_("We could not charge your card, so please give by this link."))
    return Email(
        first.payer.email,
        _("Your monthly donation to %(creator)s", creator=creator),
        words,
        links=[(title, Link.PLEDGE.url(context, its))],
        switch=its,
    )


def donor_history(session: Session, context: Context, item: OutboxItem) -> Email:
    first = session.scalars(PAYMENTS.where(Payment.payer_id == item.subject_id)).one()
    return Email(
        first.payer.email,
        _("Your receipts and monthly donations"),
        [_("This link works for seven days. If you did not ask for it, you need do nothing.")],
        links=[(_("See them all"), Link.DONOR_HISTORY.url(context, first))],
    )


def _address_for(session: Session, payment: Payment) -> str | None:
    """A subscription's mail follows the account, which may have changed its address since."""
    if payment.purpose != SUBSCRIPTION.name or not payment.payer.email:
        return payment.payer.email
    return session.get_one(User, payment.require_creator().user_id, populate_existing=True).email


def _about(
    session: Session,
    context: Context,
    payment: Payment,
    subject: str,
    words: Sequence[str],
    facts: Sequence[tuple[str, str | None]],
    *more_links: tuple[str, str],
) -> Email:
    link = (_("See the payment"), context.settings.url(f"/payments/{payment.reference}"))
    return Email(_address_for(session, payment), subject, words, facts, [link, *more_links])
