"""The old site in our terms. Nothing here is stored yet."""

from dataclasses import dataclass, field
from datetime import datetime

from app.importer.old_rows import OldRow
from app.payments.models import PaymentStatus
from app.payouts.models import PayoutMethod, WithdrawalStatus


@dataclass(eq=False)
class OldCreator:
    row: OldRow
    email: str
    name: str
    handle: str  # Blank until one is made.
    currency: str
    created_at: datetime
    stored_balance_minor: int | None
    subscribed: bool | None
    paid_until: datetime | None
    adjustment_minor: int = 0
    # What they already have here, if anything.
    user_id: int | None = None
    creator_id: int | None = None
    is_new: bool = True


@dataclass(eq=False)
class OldAdmin:
    row: OldRow
    email: str
    created_at: datetime


@dataclass(frozen=True)
class OldShares:
    gateway_fee_minor: int = 0
    platform_minor: int = 0
    net_minor: int = 0


@dataclass(eq=False)
class OldPayment:
    row: OldRow
    person: OldCreator
    purpose: str
    status: PaymentStatus
    amount_minor: int
    refunded_minor: int
    shares: OldShares
    transaction: str | None
    created_at: datetime
    paid_at: datetime | None  # None if it was never paid.
    donor_email: str | None
    anonymous: bool
    hide_amount: bool
    period: tuple[datetime, datetime] | None

    def part_refunded(self, share_minor: int) -> int:
        return share_minor * self.refunded_minor // self.amount_minor

    @property
    def net_remaining_minor(self) -> int:
        return self.shares.net_minor - self.part_refunded(self.shares.net_minor)


@dataclass(eq=False)
class OldWithdrawal:
    row: OldRow
    person: OldCreator
    status: WithdrawalStatus
    amount_minor: int
    fee_minor: int
    payout_method: PayoutMethod
    created_at: datetime
    ended_at: datetime | None


@dataclass
class OldSite:
    people: list[OldCreator] = field(default_factory=list)
    admins: list[OldAdmin] = field(default_factory=list)
    payments: list[OldPayment] = field(default_factory=list)
    withdrawals: list[OldWithdrawal] = field(default_factory=list)
