"""What a payment is for: the one extension point through which payments know features."""

from typing import Protocol

from sqlalchemy.orm import Session

from app.payments.models import Charge, Payment


class Purpose(Protocol):
    """What a payment is for. This is all that the payments package knows of features."""

    name: str
    pays_creator: bool  # Otherwise the money is the operator's.
    income_account: str  # Takes the operator's share.
    paid_once: bool  # A second success for one intent waits in review. Otherwise it is credited.

    def fulfil(self, session: Session, payment: Payment, charge: Charge) -> None:
        """Called once for a charge, in the transaction that credits it."""

    def reverse(self, session: Session, payment: Payment, charge: Charge) -> None:
        """Called whenever what has gone back of a credited charge may have changed."""
