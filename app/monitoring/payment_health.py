"""How payments have fared over some days."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Row, SQLColumnExpression, case, func, literal, select
from sqlalchemy.orm import Session

from app.accounts.models import Creator
from app.core import clock
from app.core.days import DateRange
from app.core.db.base import total
from app.core.policy import UNSETTLED_MINUTES, Policy
from app.donations.purpose import DONATION
from app.payments.inbox_store import DroppedSignals
from app.payments.models import UNPAID, Charge, Payment, PaymentStatus
from app.payments.queries import ANY_CREDIT
from app.payouts.models import Withdrawal, WithdrawalStatus

ROWS_MAX = 15
DECIDED = Payment.status != PaymentStatus.PENDING


class Rate(NamedTuple):
    name: str
    paid: int
    decided: int  # Pending payments count neither way.

    @property
    def percent(self) -> int:
        return round(100 * self.paid / self.decided) if self.decided else 0


@dataclass(frozen=True)
class PaymentHealth:
    session: Session
    days: DateRange
    zone: tzinfo

    def by_gateway(self) -> list[Rate]:
        return self._rates(Payment.gateway)

    def by_creator(self) -> list[Rate]:
        return self._rates(Creator.handle)

    def failures(self) -> Sequence[Row[*tuple[Any, ...]]]:
        """Gateway, status, the gateway's words, and how many."""
        said = case((Payment.status == PaymentStatus.FAILED, Payment.gateway_message)).label("said")
        query = select(Payment.gateway, Payment.status, said, func.count())
        query = query.where(Payment.status.in_(UNPAID), *self._within(Payment.created_at))
        query = query.group_by(Payment.gateway, Payment.status, said)
        return self.session.execute(query.order_by(func.count().desc()).limit(ROWS_MAX)).all()

    def refused_webhooks(self) -> Sequence[Row[str, str, int]]:
        keys = (DroppedSignals.gateway, DroppedSignals.reason)
        query = select(*keys, total(DroppedSignals.count)).where(*self._within(DroppedSignals.hour))
        return self.session.execute(query.group_by(*keys).order_by(*keys)).all()

    def daily_totals(self) -> dict[str, dict[str, Counter[date]]]:
        """By currency: donations, the platform's fees and withdrawals, less what went back."""
        totals: dict[str, dict[str, Counter[date]]] = defaultdict(lambda: defaultdict(Counter))
        fee_minor = Charge.share_remaining_minor
        day = self._day_number(Charge.paid_at)
        given = select(Charge.currency, day, total(Charge.remaining_minor), total(fee_minor))
        given = given.join(Payment, ANY_CREDIT).where(Payment.purpose == DONATION.name)
        given = given.where(*self._within(Charge.paid_at)).group_by(Charge.currency, day)
        for currency, number, remaining_minor, fees_minor in self.session.execute(given):
            totals[currency]["donations"][self.days.each()[number]] = remaining_minor
            totals[currency]["fees"][self.days.each()[number]] = fees_minor
        day = self._day_number(Withdrawal.ended_at)
        paid = select(Withdrawal.currency, day, total(Withdrawal.amount_minor))
        paid = paid.where(Withdrawal.status == WithdrawalStatus.COMPLETED)
        paid = paid.where(*self._within(Withdrawal.ended_at)).group_by(Withdrawal.currency, day)
        for currency, number, amount_minor in self.session.execute(paid):
            totals[currency]["withdrawals"][self.days.each()[number]] = amount_minor
        return dict(sorted(totals.items()))

    def _rates(self, by: SQLColumnExpression[str]) -> list[Rate]:
        query = select(by, func.count().filter(Payment.verified), func.count())
        query = query.join_from(Payment, Creator).where(DECIDED, *self._within(Payment.created_at))
        query = query.group_by(by).order_by(func.count().desc(), by).limit(ROWS_MAX)
        return [Rate(*row) for row in self.session.execute(query)]

    def _within(self, moment: SQLColumnExpression[Any]) -> list[ColumnElement[bool]]:
        return self.days.contain(moment, self.zone)

    def _day_number(self, moment: SQLColumnExpression[Any]) -> ColumnElement[int]:
        """Neither database knows the zone's rules as Python does, so each day's end is given."""
        ends = enumerate(clock.end_of(day, self.zone) for day in self.days.each())
        return case(*((moment <= end, literal(number)) for number, end in ends)).label("day_number")


def overall(rates: Sequence[Rate]) -> Rate:
    return Rate("", sum(rate.paid for rate in rates), sum(rate.decided for rate in rates))


def unsettled(policy: Policy) -> ColumnElement[bool]:
    since: datetime = clock.now() - timedelta(minutes=policy[UNSETTLED_MINUTES])
    return Payment.status.in_([PaymentStatus.PENDING, PaymentStatus.REVIEW]) & (
        Payment.created_at < since
    )
