"""What the payer and the creator are told when money goes back, or a mistake is put right."""

import enum
from dataclasses import dataclass
from typing import NamedTuple, Self

from sqlalchemy.orm import Session

from app.core.outbox import Mail, send_later
from app.payments.models import CREDITS, Charge, Payment


class Change(enum.StrEnum):
    REFUND = "refund"
    CHARGEBACK = "chargeback"
    DISPUTE = "dispute"
    DISPUTE_ENDED = "dispute_ended"
    VOID = "void"
    REFUND_UNDONE = "refund_undone"


class Reversal(NamedTuple):
    change: Change
    amount_minor: int = 0
    share_minor: int = 0  # The creator's part of that.

    @classmethod
    def parse(cls, occasion: str) -> Self:
        change, amount_minor, share_minor, _version = occasion.split()
        return cls(Change(change), int(amount_minor), int(share_minor))


@dataclass(frozen=True)
class Before:
    """A charge as it stood, to tell afterwards what is news."""

    is_credited: bool
    kept_minor: int
    net_kept_minor: int
    charged_back_minor: int
    disputed: bool

    @classmethod
    def of(cls, charge: Charge) -> Self:
        figures = (charge.kept_minor, charge.net_kept_minor, charge.charged_back_minor)
        return cls(charge.booking in CREDITS, *figures, charge.disputed)

    def changes(self, charge: Charge) -> list[Reversal]:
        if not charge.booking:
            return [Reversal(Change.VOID, self.kept_minor, self.net_kept_minor)]
        gone_minor = self.kept_minor - charge.kept_minor
        share_minor = self.net_kept_minor - charge.net_kept_minor
        is_lost = charge.charged_back_minor > self.charged_back_minor
        news = []
        if gone_minor > 0:
            change = Change.CHARGEBACK if is_lost else Change.REFUND
            news.append(Reversal(change, gone_minor, share_minor))
        elif gone_minor:
            news.append(Reversal(Change.REFUND_UNDONE, -gone_minor, -share_minor))
        if charge.disputed and not self.disputed:
            frozen_minor = charge.net_minor * charge.at_stake_minor // charge.amount_minor
            news.append(Reversal(Change.DISPUTE, charge.at_stake_minor, frozen_minor))
        elif self.disputed and not charge.disputed and not is_lost and charge.kept_minor:
            news.append(Reversal(Change.DISPUTE_ENDED))
        return news


def tell(
    session: Session, payment: Payment, charge: Charge, before: Before, *, pays_creator: bool
) -> None:
    """The payment's version tells a change from an equal one before it."""
    for news in before.changes(charge):
        occasion = " ".join(map(str, (*news, payment.version)))
        if news.change == Change.REFUND:
            send_later(session, Mail.REFUND, charge.id, f"v{payment.version}+{news.amount_minor}")
        elif news.change in (Change.VOID, Change.REFUND_UNDONE):
            send_later(session, Mail.CORRECTION, charge.id, occasion)
        if pays_creator and before.is_credited:
            send_later(session, Mail.REVERSAL, charge.id, occasion)
