"""What a payment is for: the one extension point through which payments know features."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from sqlalchemy.orm import Session

from app.core.policy import Policy, load_policy
from app.ledger.journal import lock_balance
from app.ledger.models import Balance
from app.payments.models import Charge, Payment


@dataclass
class LockedCharge:
    """A charge whose payment is locked. What else its transaction needs is loaded once, here."""

    session: Session
    payment: Payment  # With its payer and its charges.
    charge: Charge
    _balance: Balance | None = None

    def lock_balance(self) -> Balance:
        """The creator's."""
        payment = self.payment
        self._balance = self._balance or lock_balance(
            self.session, payment.require_creator_id(), payment.currency
        )
        return self._balance

    @cached_property
    def policy(self) -> Policy:
        return load_policy(self.session)


@dataclass(frozen=True, kw_only=True)
class Words:
    """How pages and emails speak of a purpose. Mark the first six `translatable`.

    Those that are sentences may hold `%(creator)s` and `%(amount)s`.
    """

    label: str  # A noun, for lists and for the gateway's page.
    recipient: str  # Stands before the creator's name on a receipt.
    paid: str  # On the payment's page.
    already_paid: str  # The title of another attempt's page.
    receipt_subject: str
    receipt_text: str
    # Tell an admin, in English, what will follow.
    on_credit: str
    on_refund: str


class Purpose(Protocol):
    """What a payment is for. This is all that the payments package knows of features."""

    name: str  # Stored with each payment, and as the kind of its ledger entry.
    words: Words
    pays_creator: bool  # Otherwise the money is the operator's, and there need be no creator.
    income_account: str  # Takes the operator's share. Its name begins with `platform:`.
    paid_once: bool  # A second success for one intent waits in review. Otherwise it is credited.

    def fulfil(self, locked: LockedCharge) -> None:
        """Called once for a charge, in the transaction that credits it. A purpose that has totals
        keeps them here and in `reverse`."""

    def reverse(self, locked: LockedCharge) -> None:
        """Called whenever what has gone back of a credited charge may have changed."""
