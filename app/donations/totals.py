"""Keeps what pages show of credited donations up to date, so that no page has to add them up.

Everything here changes under the creator's balance lock, so one creator's tips commit in the order
of their ids, and a reader who has seen one id has seen all before it.
"""

from functools import cache

from sqlalchemy import bindparam, func, select, update
from sqlalchemy.orm import Session
from sqlalchemy.sql.dml import ReturningInsert

from app.core import clock
from app.core.db.base import Upsert, upsert
from app.core.policy import TIMEZONE, load_policy
from app.donations.models import DailyTotal, Donation, Supporter, Tip
from app.payments.models import Charge, Payer, Payment

ADD_TO_SUPPORTER = (
    update(Supporter)
    .where(Supporter.id == bindparam("supporter"))
    .values(
        donations=Supporter.donations + bindparam("more"),
        given_minor=Supporter.given_minor + bindparam("more_minor"),
    )
)


def add_tip(session: Session, payment: Payment, charge: Charge, donation: Donation) -> Tip:
    paid_at = charge.paid_at or clock.now()
    tip = Tip(
        creator_id=payment.creator_id,
        charge_id=charge.id,
        donation_id=donation.id,
        supporter_id=_supporter_id(session, payment, donation),
        day=paid_at.astimezone(load_policy(session)[TIMEZONE]).date(),
        kept_minor=0,
        net_minor=0,
    )
    session.add(tip)
    _recount(session, tip, charge, donation)
    return tip


def follow_charge(session: Session, charge: Charge) -> None:
    """After money has gone back."""
    own = select(Tip, Donation).join(Donation).where(Tip.charge_id == charge.id)
    if found := session.execute(own.execution_options(populate_existing=True)).first():
        _recount(session, found.Tip, charge, found.Donation)


def _supporter_id(session: Session, payment: Payment, donation: Donation) -> int:
    """An anonymous donor's email is never looked at, so nothing can join them to their name."""
    email = not donation.anonymous and session.get_one(Payer, payment.payer_id).email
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


def _recount(session: Session, tip: Tip, charge: Charge, donation: Donation) -> None:
    kept_minor, net_minor = (charge.kept_minor, charge.net_kept_minor) if charge.booking else (0, 0)
    if (kept_minor, net_minor) == (tip.kept_minor, tip.net_minor):
        return
    more = bool(kept_minor) - bool(tip.kept_minor)
    changes = {
        "donations": more,
        "hidden_amounts": more * donation.hide_amount,
        "raised_minor": kept_minor - tip.kept_minor,
        "earned_minor": net_minor - tip.net_minor,
    }
    connection, day = session.connection(), {"creator_id": tip.creator_id, "day": tip.day}
    connection.execute(_or_add_to_day(upsert(session, DailyTotal)), day | changes)
    given = {"supporter": tip.supporter_id, "more": more, "more_minor": changes["raised_minor"]}
    connection.execute(ADD_TO_SUPPORTER, given)
    tip.kept_minor, tip.net_minor = kept_minor, net_minor
