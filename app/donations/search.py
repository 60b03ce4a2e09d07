"""A creator's donations of some days, or with some words, and what they come to."""

from dataclasses import dataclass
from datetime import date, tzinfo
from typing import Any

from sqlalchemy import Row, Select, func, select
from sqlalchemy.orm import Session

from app.core.days import DateRange
from app.core.db import pagination
from app.core.db.base import total
from app.core.db.pagination import ResultPage, page_of, scan_page
from app.donations.models import CreditedDonation, DailyTotal
from app.donations.queries import KEPT_FIGURES, STANDS, breakdown, mentioning, received_by
from app.ledger.models import Balance
from app.payments.models import Charge

Found = Row[*tuple[Any, ...]]


@dataclass(frozen=True)
class DonationSearch:
    creator_id: int
    days: DateRange
    zone: tzinfo
    words: str | None

    def query(self) -> Select[*tuple[Any, ...]]:
        query = self._of_its_days()
        return query.where(mentioning(self.words)) if self.words else query

    def page(self, session: Session, start: int | None) -> ResultPage[Found]:
        asked = (session, self._of_its_days(), CreditedDonation.id, start)
        return scan_page(*asked, mentioning(self.words)) if self.words else page_of(*asked)

    def totals(self, session: Session) -> Found | None:
        """Of all its pages. None if that would mean reading more rows than a page may."""
        if not self.words and self._daily_totals_fit(session):
            return session.execute(self.daily_totals()).one()
        ids = self._of_its_days().with_only_columns(CreditedDonation.id)
        if session.scalar(ids.offset(pagination.SIFTED_MAX).limit(1)):
            return None
        count = func.count().filter(STANDS).label("donations")
        sums = breakdown(*map(total, KEPT_FIGURES))
        return session.execute(self.query().with_only_columns(count, *sums)).one()

    def _of_its_days(self) -> Select[*tuple[Any, ...]]:
        return received_by(self.creator_id).where(*self.days.contain(Charge.paid_at, self.zone))

    def _daily_totals_fit(self, session: Session) -> bool:
        counted_in = select(Balance.timezone).where(Balance.creator_id == self.creator_id)
        return self.days == DateRange() or session.scalar(counted_in) == str(self.zone)

    def daily_totals(self) -> Select[*tuple[Any, ...]]:
        sums = breakdown(
            total(DailyTotal.gross_minor),
            total(DailyTotal.raised_minor),
            total(DailyTotal.platform_fee_minor),
            total(DailyTotal.earned_minor),
        )
        return select(total(DailyTotal.donations).label("donations"), *sums).where(
            DailyTotal.creator_id == self.creator_id,
            DailyTotal.day.between(self.days.first or date.min, self.days.last or date.max),
        )
