"""What a gateway is asked about a payment, and what it answers."""

import enum
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Self


@dataclass(frozen=True)
class LookupRequest:
    reference: str
    checkout_id: str | None
    charge_ids: Sequence[str]
    hinted: bool  # Only these charges are asked about, so there is no need to search for others.
    with_reversals: bool  # Read refunds and disputes even where a charge shows no sign of any.
    amount_minor: int | None = None  # The checkout's, for a gateway whose reply names none.


class ChargeStatus(enum.StrEnum):
    PENDING = "pending"
    PAID = "paid"
    FAILED = "failed"
    CANCELLED = "cancelled"
    EXPIRED = "expired"
    WITHDRAWN = "withdrawn"  # By us, to make way for another try. It ends no payment.
    VOIDED = "voided"  # It was booked, but the money never came.
    UNRECOGNISED = "unrecognised"


class RefundStatus(enum.StrEnum):
    SENDING = "sending"  # We asked for it, and have no answer yet.
    PENDING = "pending"
    FINISHED = "finished"
    FAILED = "failed"


@dataclass(frozen=True)
class RefundReport:
    gateway_id: str | None
    status: RefundStatus
    amount_minor: int
    reference: str | None = None  # Our refund's, where the gateway keeps it.
    dispute_id: str | None = None  # The dispute that is the same loss.
    possible_dispute_id: str | None = None  # One that may be, but whose amount could not be read.


class DisputeStatus(enum.StrEnum):
    OPEN = "open"
    WON = "won"
    LOST = "lost"
    CLOSED = "closed"  # It ended with no ruling.


@dataclass(frozen=True)
class DisputeReport:
    gateway_id: str
    status: DisputeStatus
    amount_minor: int | None = None
    due_at: datetime | None = None


@dataclass(frozen=True)
class ChargeReport:
    """One attempt to pay, as the gateway tells it now. What it does not report is None."""

    gateway_id: str  # The id that a lookup takes.
    reference: str | None  # Ours; None when it is another application's, merchant's or mode's.
    status: ChargeStatus
    amount_minor: int | None = None
    currency: str | None = None
    fee_minor: int | None = None  # Only the part that we bear.
    secondary_id: str | None = None  # Another id that people may quote, such as the wallet's.
    channel: str | None = None
    message: str | None = None
    paid_at: datetime | None = None
    payable_until: datetime | None = None  # For a voucher or a transfer that is still pending.
    refunded_minor: int | None = None  # The gateway's own total.
    refund_unstated: bool = False  # Money went back, and the gateway does not say how much.
    refunds: Sequence[RefundReport] | None = None
    shows_all_refunds: bool = True  # False if those under way may be missing from the above.
    disputes: Sequence[DisputeReport] | None = None
    customer_code: str | None = None
    authorization_code: str | None = field(default=None, repr=False)
    reusable_authorization: bool = False
    reply: Mapping[str, str] = field(default_factory=dict)  # Allowed fields only.

    @classmethod
    def unreadable(cls, gateway_id: str | None, reference: str | None) -> Self:
        """Stands for a row of a list, so that the rows after it are still read."""
        return cls(gateway_id or "", reference, ChargeStatus.UNRECOGNISED)

    @property
    def is_unreadable(self) -> bool:
        return self.status == ChargeStatus.UNRECOGNISED and self.amount_minor is None

    @property
    def shows_reversal(self) -> bool:
        return bool(self.refunded_minor or self.refund_unstated or self.refunds or self.disputes)


@dataclass(frozen=True)
class Report:
    charges: Sequence[ChargeReport] = ()
    not_found: Sequence[str] = ()  # Ids that the gateway says it does not know.

    def charge(self, gateway_id: str) -> ChargeReport | None:
        return next((each for each in self.charges if each.gateway_id == gateway_id), None)

    def denies(self, gateway_id: str) -> bool:
        """Whether it says outright that this was not paid. Silence or an odd status does not."""
        if not (told := self.charge(gateway_id)):
            return gateway_id in self.not_found
        unclear = told.status in (ChargeStatus.PAID, ChargeStatus.UNRECOGNISED)
        return not unclear and not told.shows_reversal
