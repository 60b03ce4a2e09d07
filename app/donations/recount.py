"""The `recount` job: moves donations to their right days after the site's time zone changes."""

from collections.abc import Iterator
from datetime import tzinfo
from functools import partial

from sqlalchemy import delete, func, insert, select, update
from sqlalchemy.orm import Session

from app.core.db.base import lock, total
from app.core.db.pagination import BATCH_SIZE, for_each_due
from app.core.policy import TIMEZONE, load_policy
from app.donations.models import CreditedDonation, DailyTotal, DonationDetails
from app.donations.queries import STANDS
from app.ledger.models import Balance
from app.payments.models import Charge


def recount_due(session: Session) -> Iterator[None]:
    zone = load_policy(session)[TIMEZONE]
    due = Balance.timezone.is_distinct_from(str(zone))
    return for_each_due(session, Balance.creator_id, due, partial(_recount, session, zone))


def _recount(session: Session, zone: tzinfo, creator_id: int) -> None:
    lock(session, Balance, Balance.creator_id == creator_id).timezone = str(zone)
    own = select(CreditedDonation.id, CreditedDonation.day, Charge.paid_at).join(Charge)
    own = own.where(CreditedDonation.creator_id == creator_id)
    moved = [
        {"id": row.id, "day": day}
        for row in session.execute(own.execution_options(yield_per=BATCH_SIZE))
        if row.paid_at and (day := row.paid_at.astimezone(zone).date()) != row.day
    ]
    if moved:
        session.execute(update(CreditedDonation), moved)
        _add_up_days(session, creator_id)


def _add_up_days(session: Session, creator_id: int) -> None:
    days = (
        select(
            CreditedDonation.creator_id,
            CreditedDonation.day,
            func.count().filter(STANDS).label("donations"),
            func.count().filter(STANDS, DonationDetails.hide_amount).label("hidden_amounts"),
            total(CreditedDonation.gross_minor).label("gross_minor"),
            total(CreditedDonation.remaining_minor).label("raised_minor"),
            total(CreditedDonation.platform_fee_minor).label("platform_fee_minor"),
            total(CreditedDonation.net_minor).label("earned_minor"),
        )
        .join(DonationDetails)
        .where(CreditedDonation.creator_id == creator_id)
        .group_by(CreditedDonation.creator_id, CreditedDonation.day)
    )
    session.execute(delete(DailyTotal).where(DailyTotal.creator_id == creator_id))
    session.execute(insert(DailyTotal).from_select(days.selected_columns.keys(), days))
