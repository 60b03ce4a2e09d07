"""The words shown for stored states and kinds."""

from app.core.text import translatable as _

LABELS = {
    # Payments and charges
    "pending": _("Pending"),
    "succeeded": _("Succeeded"),
    "paid": _("Paid"),
    "failed": _("Failed"),
    "cancelled": _("Cancelled"),
    "expired": _("Expired"),
    "review": _("In review"),
    "unrecognised": _("Unrecognised"),
    "credited": _("Credited"),
    "suspense": _("In suspense"),
    "donation": _("Donation"),
    "subscription": _("Subscription"),
    # Doubts
    "wrong_amount": _("The amount paid is not the amount asked for"),
    "wrong_currency": _("It was paid in another currency"),
    "paid_twice": _("This checkout was paid more than once"),
    "no_longer_paid": _("The gateway no longer shows it as paid"),
    "amount_changed": _("The gateway now reports another amount"),
    "unrecognised_status": _("The gateway reports a status that we do not know"),
    "claimed_twice": _("The gateway now says this charge is another payment's"),
    # Subscriptions
    "active": _("Active"),
    "inactive": _("Inactive"),
    # Withdrawals
    "requested": _("Requested"),
    "approved": _("Approved"),
    "sending": _("Sending"),
    "completed": _("Completed"),
    "rejected": _("Rejected"),
    # Payout methods and Pix keys
    "bkash": _("bKash"),
    "nagad": _("Nagad"),
    "rocket": _("Rocket"),
    "jazzcash": _("JazzCash"),
    "easypaisa": _("Easypaisa"),
    "bank": _("Bank account"),
    "pix": _("Pix"),
    "cpf": _("CPF"),
    "cnpj": _("CNPJ"),
    "phone": _("Mobile number"),
    "email": _("Email"),
    "random": _("Random key"),
    # Queues
    "waiting": _("Waiting"),
    "given_up": _("Given up"),
}
