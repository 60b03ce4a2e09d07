"""What has come to a site of one creator, and what it cost."""

from dataclasses import dataclass
from datetime import tzinfo

from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core.days import DateRange
from app.donations.search import DonationSearch
from app.ledger import accounts, totals

# On a platform the operator has these. Here the operator is the creator.
OWNERS_TOO = (accounts.PLATFORM_COSTS, accounts.PLATFORM_FEES)


@dataclass(frozen=True)
class Takings:
    gross_minor: int
    refunded_minor: int
    earned_minor: int  # Each donation's own net.
    other_costs_minor: int  # Such as the fees that gateways kept on refunds.

    @property
    def net_minor(self) -> int:
        return self.earned_minor - self.other_costs_minor

    @property
    def fees_minor(self) -> int:
        return self.gross_minor - self.refunded_minor - self.net_minor


def takings_of(session: Session, owner: Creator, zone: tzinfo) -> Takings:
    ever = session.execute(DonationSearch(owner.id, DateRange(), zone, None).daily_totals()).one()
    costs_minor = sum(
        debit
        for account, currency, debit in totals.debits(session)
        if account in OWNERS_TOO and currency == owner.currency
    )
    return Takings(ever.gross_minor, ever.refunded_minor, ever.net_minor, costs_minor)
