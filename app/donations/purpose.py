"""What a paid donation sets off."""

from sqlalchemy.orm import Session

from app.core import clock
from app.core.i18n import translatable
from app.core.outbox import EmailKind, send_later
from app.donations import events, totals
from app.donations.models import DonationDetails, Pledge
from app.ledger import accounts
from app.payments.intents import has_paid_sibling
from app.payments.models import CREDITS, Payment
from app.payments.purpose import LockedCharge, Words
from app.renewals import lifecycle
from app.renewals.models import Renewal


class DonationPurpose:
    name = "donation"
    words = Words(
        label=translatable("Donation"),
        recipient=translatable("To"),
        paid=translatable("%(creator)s has received your donation of %(amount)s."),
        already_paid=translatable("This donation is already paid"),
        receipt_subject=translatable("Your donation to %(creator)s"),
        receipt_text=translatable("Thank you. Your donation of %(amount)s has arrived."),
        on_credit="Fees and the hold apply as to any donation.",
        on_refund="The creator's share is taken back.",
    )
    pays_creator = True
    income_account = accounts.PLATFORM_FEES
    paid_once = True

    def fulfil(self, locked: LockedCharge) -> None:
        session, payment, charge = locked.session, locked.payment, locked.charge
        send_later(session, EmailKind.NEW_DONATION, charge.id)
        events.announce_credit(session, payment.require_creator_id(), charge)
        with session.no_autoflush:  # The payment's status is still to change.
            details = session.get_one(DonationDetails, payment.entity_id)
        if not payment.renewal_id and details.monthly:
            # If an admin let a second payment count, the first one has the pledge.
            details.monthly = not has_paid_sibling(session, payment)
            payment.renewal_id = _begin_pledge(session, payment) if details.monthly else None
        totals.add_credited(locked, details, clock.now())
        if payment.renewal_id:
            renewal = lifecycle.lock_renewal(session, payment.renewal_id)
            pledge = session.get_one(Pledge, renewal.id, populate_existing=True)
            pledge.missed = 0
            # A late payment of an earlier month does not pay for this one.
            if not pledge.months or payment.intent == pledge.intent:
                shift_due_month(session, pledge, renewal)
            lifecycle.note_payment(session, renewal, payment)

    def reverse(self, locked: LockedCharge) -> None:
        """A donor who disputes a month, or has the first one back, is not asked again."""
        session, payment, charge = locked.session, locked.payment, locked.charge
        events.announce_reversal(session, payment.require_creator_id(), charge)
        totals.update_credited(locked)
        if not payment.renewal_id:
            return
        pledge = session.get_one(Pledge, payment.renewal_id)
        credits = [each for each in payment.charges if each.booking in CREDITS]
        first_undone = pledge.first_payment_id == payment.id and all(c.is_undone for c in credits)
        if charge.disputed or charge.charged_back_minor or first_undone:
            lifecycle.stop(session, lifecycle.lock_renewal(session, payment.renewal_id))
        elif not credits:
            _reopen_month(session, payment, lifecycle.lock_renewal(session, payment.renewal_id))


DONATION = DonationPurpose()


def shift_due_month(session: Session, pledge: Pledge, renewal: Renewal, months: int = 1) -> None:
    pledge.months += months
    lifecycle.fall_due(renewal, lifecycle.months_after(session, pledge.anchor_at, pledge.months))


def _reopen_month(session: Session, voided: Payment, renewal: Renewal) -> None:
    """It is asked for by link. A card's charge that was voided may yet turn out paid."""
    pledge = session.get_one(Pledge, renewal.id, populate_existing=True)
    is_current = voided.intent == pledge.intent_for(pledge.months - 1)
    if is_current and renewal.due_at > clock.now() and not has_paid_sibling(session, voided):
        lifecycle.revoke_mandate(session, renewal)
        shift_due_month(session, pledge, renewal, months=-1)


def _begin_pledge(session: Session, payment: Payment) -> int:
    now = clock.now()
    renewal = Renewal(purpose=DONATION.name, creator_id=payment.creator_id, due_at=now)
    session.add(renewal)
    session.flush()
    session.add(Pledge(renewal_id=renewal.id, first_payment_id=payment.id, anchor_at=now))
    return renewal.id
