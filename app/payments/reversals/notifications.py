"""What the payer and the creator are told when money goes back, or a mistake is put right."""

import enum
from dataclasses import dataclass
from typing import NamedTuple, Self

from sqlalchemy.orm import Session

from app.core.outbox import EmailKind, send_later
from app.payments.models import CREDITS, Charge, Payment


class ReversalChange(enum.StrEnum):
    REFUND = "refund"
    CHARGEBACK = "chargeback"
    DISPUTE = "dispute"
    DISPUTE_ENDED = "dispute_ended"
    VOID = "void"
    REFUND_UNDONE = "refund_undone"


class ReversalNotice(NamedTuple):
    change: ReversalChange
    amount_minor: int = 0
    share_minor: int = 0  # The creator's part of that.

    @classmethod
    def parse(cls, occasion: str) -> Self:
        change, amount_minor, share_minor, _version = occasion.split()
        return cls(ReversalChange(change), int(amount_minor), int(share_minor))


@dataclass(frozen=True)
class ChargeSnapshot:
    """A charge as it stood, to tell afterwards what is news."""

    is_credited: bool
    remaining_minor: int
    net_remaining_minor: int
    charged_back_minor: int
    disputed: bool

    @classmethod
    def of(cls, charge: Charge) -> Self:
        figures = (charge.remaining_minor, charge.net_remaining_minor, charge.charged_back_minor)
        return cls(charge.booking in CREDITS, *figures, charge.disputed)

    def changes(self, charge: Charge) -> list[ReversalNotice]:
        if not charge.booking:
            return [
                ReversalNotice(ReversalChange.VOID, self.remaining_minor, self.net_remaining_minor)
            ]
        gone_minor = self.remaining_minor - charge.remaining_minor
        share_minor = self.net_remaining_minor - charge.net_remaining_minor
        is_lost = charge.charged_back_minor > self.charged_back_minor
        news = []
        if gone_minor > 0:
            change = ReversalChange.CHARGEBACK if is_lost else ReversalChange.REFUND
            news.append(ReversalNotice(change, gone_minor, share_minor))
        elif gone_minor:
            news.append(ReversalNotice(ReversalChange.REFUND_UNDONE, -gone_minor, -share_minor))
        if charge.disputed and not self.disputed:
            frozen_minor = charge.net_minor * charge.pending_reversal_minor // charge.amount_minor
            news.append(
                ReversalNotice(ReversalChange.DISPUTE, charge.pending_reversal_minor, frozen_minor)
            )
        elif self.disputed and not charge.disputed and not is_lost and charge.remaining_minor:
            news.append(ReversalNotice(ReversalChange.DISPUTE_ENDED))
        return news


def notify_of_reversal(
    session: Session,
    payment: Payment,
    charge: Charge,
    before: ChargeSnapshot,
    *,
    pays_creator: bool,
) -> None:
    """The payment's version tells a change from an equal one before it."""
    for news in before.changes(charge):
        occasion = " ".join(map(str, (*news, payment.version)))
        if news.change == ReversalChange.REFUND:
            send_later(
                session, EmailKind.REFUND, charge.id, f"v{payment.version}+{news.amount_minor}"
            )
        elif news.change in (ReversalChange.VOID, ReversalChange.REFUND_UNDONE):
            send_later(session, EmailKind.CORRECTION, charge.id, occasion)
        if pays_creator and before.is_credited:
            send_later(session, EmailKind.REVERSAL, charge.id, occasion)
