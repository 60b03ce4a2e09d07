"""What a trial's payment is for. Its money is the operator's own, and it buys nothing."""

from app.core.i18n import translatable
from app.ledger import accounts
from app.payments.purpose import LockedCharge, Words

PAID = translatable("The trial payment of %(amount)s has arrived.")


class TrialPurpose:
    name = "trial"
    words = Words(
        label=translatable("Trial payment"),
        recipient=translatable("To"),
        paid=PAID,
        already_paid=PAID,
        receipt_subject=PAID,
        receipt_text=PAID,
        on_credit="It is booked as an adjustment of the site's own money.",
        on_refund="No creator's balance changes.",
    )
    pays_creator = False
    income_account = accounts.PLATFORM_ADJUSTMENTS
    paid_once = False

    def fulfil(self, locked: LockedCharge) -> None:
        """The trial sees the credit for itself."""

    def reverse(self, locked: LockedCharge) -> None:
        """And the refund."""


TRIAL = TrialPurpose()
