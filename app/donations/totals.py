"""Keeps what pages show of credited donations up to date, so that no page has to add them up.

Everything here changes under the creator's balance lock, so one creator's donations commit in the
order of their ids, and a reader who has seen one id has seen all before it.
"""

from functools import cache

from sqlalchemy import bindparam, func, select, update
from sqlalchemy.orm import Session
from sqlalchemy.sql.dml import ReturningInsert

from app.core import clock
from app.core.db.base import Upsert, upsert
from app.core.policy import TIMEZONE, load_policy
from app.donations.models import CreditedDonation, DailyTotal, DonationDetails, Supporter
from app.payments.models import Charge, Payer, Payment

ADD_TO_SUPPORTER = (
    update(Supporter)
    .where(Supporter.id == bindparam("supporter"))
    .values(
        donations=Supporter.donations + bindparam("more"),
        given_minor=Supporter.given_minor + bindparam("more_minor"),
    )
)


def add_credited(
    session: Session, payment: Payment, charge: Charge, details: DonationDetails
) -> CreditedDonation:
    paid_at = charge.paid_at or clock.now()
    credited = CreditedDonation(
        creator_id=payment.creator_id,
        charge_id=charge.id,
        donation_id=details.id,
        supporter_id=_supporter_id(session, payment, details),
        day=paid_at.astimezone(load_policy(session)[TIMEZONE]).date(),
        remaining_minor=0,
        net_minor=0,
    )
    session.add(credited)
    _recount(session, credited, charge, details)
    return credited


def update_credited(session: Session, charge: Charge) -> None:
    """After money has gone back."""
    own = (
        select(CreditedDonation, DonationDetails)
        .join(DonationDetails)
        .where(CreditedDonation.charge_id == charge.id)
    )
    if found := session.execute(own.execution_options(populate_existing=True)).first():
        _recount(session, found.CreditedDonation, charge, found.DonationDetails)


def _supporter_id(session: Session, payment: Payment, details: DonationDetails) -> int:
    """An anonymous donor's email is never looked at, so nothing can join them to their name."""
    email = not details.anonymous and session.get_one(Payer, payment.payer_id).email
    pledge = payment.renewal_id and f"pledge:{payment.renewal_id}"
    supporter = {
        "creator_id": payment.creator_id,
        "key": email or pledge or f"payment:{payment.id}",
        "payment_id": payment.id,
        "renewal_id": payment.renewal_id,
    }
    statement = _or_note_latest(upsert(session, Supporter))
    return session.connection().execute(statement, supporter).scalar_one()


@cache
def _or_note_latest(first: Upsert) -> ReturningInsert[int]:
    renewal_id = func.coalesce(first.excluded.renewal_id, Supporter.renewal_id)
    latest = {"payment_id": first.excluded.payment_id, "renewal_id": renewal_id}
    again = first.on_conflict_do_update(index_elements=["creator_id", "key"], set_=latest)
    return again.returning(Supporter.id)


@cache
def _or_add_to_day(first: Upsert) -> Upsert:
    figures = (column for column in first.table.c if not column.primary_key)
    added = {column: column + first.excluded[column.name] for column in figures}
    return first.on_conflict_do_update(index_elements=["creator_id", "day"], set_=added)


def _recount(
    session: Session, credited: CreditedDonation, charge: Charge, details: DonationDetails
) -> None:
    remaining_minor, net_minor = (
        (charge.remaining_minor, charge.net_remaining_minor) if charge.booking else (0, 0)
    )
    if (remaining_minor, net_minor) == (credited.remaining_minor, credited.net_minor):
        return
    more = bool(remaining_minor) - bool(credited.remaining_minor)
    changes = {
        "donations": more,
        "hidden_amounts": more * details.hide_amount,
        "raised_minor": remaining_minor - credited.remaining_minor,
        "earned_minor": net_minor - credited.net_minor,
    }
    connection, day = session.connection(), {"creator_id": credited.creator_id, "day": credited.day}
    connection.execute(_or_add_to_day(upsert(session, DailyTotal)), day | changes)
    given = {
        "supporter": credited.supporter_id,
        "more": more,
        "more_minor": changes["raised_minor"],
    }
    connection.execute(ADD_TO_SUPPORTER, given)
    credited.remaining_minor, credited.net_minor = remaining_minor, net_minor
