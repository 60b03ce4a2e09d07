"""Keeps what pages show of credited donations up to date, so that no page has to add them up.

Everything here changes under the creator's balance lock, so one creator's donations commit in the
order of their ids, and a reader who has seen one id has seen all before it.
"""

from datetime import date, datetime
from functools import cache
from typing import NamedTuple, Self

from sqlalchemy import func, select, update
from sqlalchemy.sql.dml import ReturningInsert

from app.core import clock
from app.core.db.base import Upsert, insert_row, upsert
from app.core.policy import TIMEZONE
from app.donations.models import CreditedDonation, DailyTotal, DonationDetails, Supporter
from app.payments.models import Charge
from app.payments.purpose import LockedCharge


class Change(NamedTuple):
    """What a charge adds to the totals."""

    donations: int = 0
    gross_minor: int = 0
    raised_minor: int = 0
    platform_fee_minor: int = 0
    earned_minor: int = 0

    @classmethod
    def of(cls, charge: Charge) -> Self:
        if not charge.booking:
            return cls()
        return cls(
            int(charge.remaining_minor > 0),
            charge.amount_minor,
            charge.remaining_minor,
            charge.share_remaining_minor,
            charge.net_remaining_minor,
        )

    def beyond(self, counted: CreditedDonation) -> Self:
        return type(self)(
            self.donations - (counted.remaining_minor > 0),
            self.gross_minor - counted.gross_minor,
            self.raised_minor - counted.remaining_minor,
            self.platform_fee_minor - counted.platform_fee_minor,
            self.earned_minor - counted.net_minor,
        )


def add_credited(locked: LockedCharge, details: DonationDetails, created_at: datetime) -> None:
    charge, change = locked.charge, Change.of(locked.charge)
    zone, balance = locked.policy[TIMEZONE], locked.lock_balance()
    day = (charge.paid_at or clock.now()).astimezone(zone).date()
    if balance.timezone != str(zone):
        balance.timezone = None  # Its days are now of two zones.
    _add_to_creator(locked, details, day, change)
    insert_row(
        locked.session,
        CreditedDonation,
        creator_id=locked.payment.creator_id,
        charge_id=charge.id,
        donation_id=details.id,
        supporter_id=_add_to_supporter(locked, details, change),
        day=day,
        gross_minor=change.gross_minor,
        remaining_minor=change.raised_minor,
        platform_fee_minor=change.platform_fee_minor,
        net_minor=change.earned_minor,
        created_at=created_at,
    )


def update_credited(locked: LockedCharge) -> None:
    """After money has gone back."""
    session, charge = locked.session, locked.charge
    own = select(CreditedDonation, DonationDetails).join(DonationDetails)
    own = own.where(CreditedDonation.charge_id == charge.id)
    if not (found := session.execute(own.execution_options(populate_existing=True)).first()):
        return
    credited, details = found
    change = Change.of(charge).beyond(credited)
    if any(change):
        _add_to_creator(locked, details, credited.day, change)
        credited.gross_minor += change.gross_minor
        credited.remaining_minor += change.raised_minor
        credited.platform_fee_minor += change.platform_fee_minor
        credited.net_minor += change.earned_minor
        supporter = update(Supporter).where(Supporter.id == credited.supporter_id)
        session.execute(
            supporter.values(
                donations=Supporter.donations + change.donations,
                given_minor=Supporter.given_minor + change.raised_minor,
            )
        )


def _add_to_creator(
    locked: LockedCharge, details: DonationDetails, day: date, change: Change
) -> None:
    session, balance = locked.session, locked.lock_balance()
    balance.donations += change.donations
    balance.raised_minor += change.raised_minor
    balance.earned_minor += change.earned_minor
    figures = change._asdict() | {"hidden_amounts": change.donations * details.hide_amount}
    row = {"creator_id": balance.creator_id, "day": day, **figures}
    session.connection().execute(_or_add_to_day(upsert(session, DailyTotal)), row)


def _add_to_supporter(locked: LockedCharge, details: DonationDetails, change: Change) -> int:
    """An anonymous donor's email is never looked at, so nothing can join them to their name."""
    session, payment = locked.session, locked.payment
    email = not details.anonymous and payment.payer.email
    pledge = payment.renewal_id and f"pledge:{payment.renewal_id}"
    row = {
        "creator_id": payment.creator_id,
        "key": email or pledge or f"payment:{payment.id}",
        "payment_id": payment.id,
        "renewal_id": payment.renewal_id,
        "donations": change.donations,
        "given_minor": change.raised_minor,
    }
    statement = _or_add_to_supporter(upsert(session, Supporter))
    return session.connection().execute(statement, row).scalar_one()


@cache
def _or_add_to_day(first: Upsert) -> Upsert:
    figures = (column for column in first.table.c if not column.primary_key)
    added = {column: column + first.excluded[column.name] for column in figures}
    return first.on_conflict_do_update(index_elements=["creator_id", "day"], set_=added)


@cache
def _or_add_to_supporter(first: Upsert) -> ReturningInsert[int]:
    new = first.excluded
    changes = {
        "payment_id": new.payment_id,
        "renewal_id": func.coalesce(new.renewal_id, Supporter.renewal_id),
        "donations": Supporter.donations + new.donations,
        "given_minor": Supporter.given_minor + new.given_minor,
    }
    again = first.on_conflict_do_update(index_elements=["creator_id", "key"], set_=changes)
    return again.returning(Supporter.id)
