"""What a paid month sets off."""

from app.core.i18n import translatable
from app.ledger import accounts
from app.payments.purpose import LockedCharge, Words
from app.renewals.lifecycle import note_payment, resume, revoke_mandate
from app.subscriptions.invoices import (
    add_month,
    lock_subscription,
    open_invoice,
    restore_month,
    take_month_back,
)


class SubscriptionPurpose:
    name = "subscription"
    words = Words(
        label=translatable("Subscription"),
        recipient=translatable("Subscription for"),
        paid=translatable("Your subscription is paid for another month."),
        already_paid=translatable("This month is already paid"),
        receipt_subject=translatable("Your subscription is paid"),
        receipt_text=translatable("Thank you. %(amount)s has paid for another month."),
        on_credit="It buys one month, whatever the amount.",
        on_refund="A full refund takes the month back.",
    )
    pays_creator = False
    income_account = accounts.PLATFORM_SUBSCRIPTIONS
    paid_once = False  # A second payment buys the next month.

    def fulfil(self, locked: LockedCharge) -> None:
        session, payment, charge = locked.session, locked.payment, locked.charge
        creator_id = payment.require_creator_id()
        subscription = lock_subscription(session, creator_id)
        # Usually the payment's own invoice. If another checkout paid that, this buys the next.
        invoice = open_invoice(session, creator_id, payment.amount_minor, payment.currency)
        invoice.charge_id = charge.id
        add_month(session, subscription, invoice)
        renewal = subscription.renewal
        if renewal.stopped_at and renewal.stopped_at <= payment.created_at:
            resume(renewal)  # They cancelled, and then chose to pay again.
        note_payment(session, renewal, payment)

    def reverse(self, locked: LockedCharge) -> None:
        """A creator who wants their money back is not charged again either."""
        session, payment, charge = locked.session, locked.payment, locked.charge
        creator_id = payment.require_creator_id()
        lost = charge.charged_back_minor or charge.is_undone
        if lost or charge.disputed:
            subscription = lock_subscription(session, creator_id)
            if (lost and take_month_back(session, subscription, charge)) or charge.disputed:
                revoke_mandate(session, subscription.renewal)
        if not lost:
            restore_month(session, creator_id, charge)


SUBSCRIPTION = SubscriptionPurpose()
