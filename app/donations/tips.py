"""Keeps what pages show of credited donations up to date, so that no page has to add them up.

Everything here changes under the creator's balance lock, so one creator's tips commit in the order
of their ids, and a reader who has seen one id has seen all before it.
"""

from sqlalchemy import select
from sqlalchemy.orm import Session

from app.core import clock
from app.core.database import upsert
from app.core.policy import TIMEZONE, load_policy
from app.donations.models import DailyTotal, Donation, Supporter, Tip
from app.payments.models import Charge, Payer, Payment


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
    latest = {"payment_id": payment.id} | ({"renewal_id": payment.renewal_id} if pledge else {})
    first = upsert(session, Supporter).values(
        creator_id=payment.creator_id, key=email or pledge or f"payment:{payment.id}", **latest
    )
    again = first.on_conflict_do_update(index_elements=["creator_id", "key"], set_=latest)
    return session.execute(again.returning(Supporter.id)).scalar_one()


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
    first = upsert(session, DailyTotal).values(creator_id=tip.creator_id, day=tip.day, **changes)
    added = {name: getattr(DailyTotal, name) + change for name, change in changes.items()}
    session.execute(first.on_conflict_do_update(index_elements=["creator_id", "day"], set_=added))
    supporter = session.get_one(Supporter, tip.supporter_id, populate_existing=True)
    supporter.donations += more
    supporter.given_minor += changes["raised_minor"]
    tip.kept_minor, tip.net_minor = kept_minor, net_minor
