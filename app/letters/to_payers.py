"""Each returns None if there is no longer anything to say."""

from flask_babel import gettext as _
from sqlalchemy.orm import Session

from app.core.money import format_money
from app.core.outbox import Mail, OutboxItem
from app.donations.models import Pledge
from app.letters.letter import Letter
from app.letters.links import Link
from app.letters.receipts import Receipt
from app.pages.editing import page_of_creator
from app.payments.context import Context
from app.payments.models import Payer, Payment
from app.payments.records import PAYMENTS
from app.renewals.models import Renewal
from app.renewals.records import consent_of


def receipt(session: Session, context: Context, item: OutboxItem) -> Letter | None:
    paid = Receipt.of(session, item.subject_id)
    payment, creator = paid.payment, paid.payment.creator.name
    links = [(_("See the receipt"), Link.RECEIPT.url(context, paid.charge.id))]
    if payment.purpose == "donation":
        subject = _("Your donation to %(creator)s", creator=creator)
        words = [_("Thank you. Your donation of %(amount)s has arrived.", amount=paid.amount)]
        if payment.renewal_id:
            words.append(_("This donation repeats every month. You can stop it at any time."))
            links.append((_("Manage or stop it"), Link.PLEDGE.url(context, payment.renewal_id)))
    else:
        subject = _("Your subscription is paid")
        words = [_("Thank you. %(amount)s has paid for another month.", amount=paid.amount)]
    facts = paid.facts(session, naming_payer=True)
    if payment.purpose == "donation":
        thanks = page_of_creator(session, payment.creator_id).thanks
        facts.append((_("Their message to you"), thanks))
    return Letter(payment.payer.email, subject, words, facts, links) if paid.stands else None


def refund(session: Session, context: Context, item: OutboxItem) -> Letter:
    paid = Receipt.of(session, item.subject_id)
    amount = format_money(int(item.occasion.partition("+")[2]), paid.charge.currency)
    status_url = context.settings.url(f"/payments/{paid.payment.reference}")
    return Letter(
        paid.payment.payer.email,
        _("Your refund of %(amount)s", amount=amount),
        [
            _(
                "%(amount)s was refunded. It can take some days to show in your account.",
                amount=amount,
            )
        ],
        paid.facts(session, naming_payer=False),
        [(_("See the payment"), status_url)],
    )


def pledge(session: Session, context: Context, item: OutboxItem) -> Letter | None:
    renewal = session.get_one(Renewal, item.subject_id, populate_existing=True)
    if renewal.stopped_at or renewal.occasion != item.occasion:
        return None
    first_id = session.get_one(Pledge, renewal.id).first_payment_id
    first = session.scalars(PAYMENTS.where(Payment.id == first_id)).one()
    amount, creator = format_money(first.amount_minor, first.currency), first.creator.name
    words = [
        _("It is time for your monthly %(amount)s to %(creator)s.", amount=amount, creator=creator)
    ]
    if consent_of(session, renewal):
        words.append(_("We could not charge your card, so please give by this link."))
    return Letter(
        first.payer.email,
        _("Your monthly donation to %(creator)s", creator=creator),
        words,
        links=[
            (_("Give %(amount)s, or stop", amount=amount), Link.PLEDGE.url(context, renewal.id))
        ],
        switch=(Mail.PLEDGE, renewal.id),
    )


def giving(session: Session, context: Context, item: OutboxItem) -> Letter:
    return Letter(
        session.get_one(Payer, item.subject_id).email,
        _("Your receipts and monthly donations"),
        [_("This link works for seven days. If you did not ask for it, you need do nothing.")],
        links=[(_("See them all"), Link.GIVING.url(context, item.subject_id))],
    )
