"""A creator's first page: their balance, latest donations and next steps."""

from collections import Counter
from datetime import date, timedelta

from dateutil.relativedelta import relativedelta
from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from app import wiring
from app.accounts.models import Creator
from app.core.days import DateRange
from app.core.db.pagination import page_of
from app.core.policy import HOLD_DAYS, TIMEZONE
from app.donations import queries
from app.donations.models import CreditedDonation
from app.donations.supporters import earned_by_day
from app.ledger.journal import balance_of
from app.monitoring import alerts
from app.monitoring.overview import pending_work
from app.pages.profile import today
from app.payouts.withdrawals import current_payout_method
from app.reports.takings import takings_of
from app.subscriptions.invoices import next_month_of
from app.subscriptions.status import subscription_state
from app.web.access import my_creator
from app.web.template_helpers import policy

bp = Blueprint("overview", __name__)

LATEST_DONATIONS = 5
DAYS_CHARTED = 30
MONTHS_CHARTED = 12


@bp.get("")
def show() -> ResponseReturnValue:
    session, creator = wiring.session(), my_creator()
    donations = queries.received_by(creator.id)
    return render_template(
        "dashboard/overview.html",
        creator=creator,
        state=subscription_state(session, policy(), creator),
        intent=next_month_of(session, creator),
        balance=balance_of(session, creator.id, creator.currency),
        hold_days=policy()[HOLD_DAYS],
        payout_method=current_payout_method(session, creator),
        donations=page_of(session, donations, CreditedDonation.id, None, size=LATEST_DONATIONS),
        **_charts(creator.id),
        **(_for_owner(creator) if policy().is_solo else {}),
    )


def _for_owner(creator: Creator) -> dict[str, object]:
    session = wiring.session()
    return {
        "takings": takings_of(session, creator, policy()[TIMEZONE]),
        "to_do": pending_work(session),
        "alerts": alerts.raised(session),
        "jobs_stopped": alerts.have_stopped(session, policy()),
        "gateways": wiring.context().gateways_for(policy(), creator.currency),
    }


def _charts(creator_id: int) -> dict[str, object]:
    last = today(policy())
    days = DateRange(last - timedelta(days=DAYS_CHARTED - 1), last).each()
    months = [last + relativedelta(day=1, months=back) for back in range(1 - MONTHS_CHARTED, 1)]
    earned = earned_by_day(wiring.session(), creator_id, months[0])
    by_month: Counter[date] = Counter()
    for day, earned_minor in earned.items():
        by_month[day.replace(day=1)] += earned_minor
    by_day = Counter({day: earned[day] for day in days})
    return {"days": days, "by_day": by_day, "months": months, "by_month": by_month}
