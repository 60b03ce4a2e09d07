from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from app import wiring
from app.core.batches import page_of
from app.core.policy import HOLD_DAYS
from app.donations import listing
from app.ledger.journal import balance_of
from app.payments.models import Payment
from app.payouts.withdrawals import current_destination
from app.subscriptions.standing import standing_of
from app.web.access import my_creator
from app.web.display import policy

bp = Blueprint("overview", __name__)

LATEST_DONATIONS = 5


@bp.get("")
def show() -> ResponseReturnValue:
    session, creator = wiring.session(), my_creator()
    donations = listing.received_by(creator.id)
    return render_template(
        "dashboard/overview.html",
        creator=creator,
        standing=standing_of(session, policy(), creator),
        balance=balance_of(session, creator.id, creator.currency),
        hold_days=policy()[HOLD_DAYS],
        destination=current_destination(session, creator),
        donations=page_of(session, donations, Payment.id, None, size=LATEST_DONATIONS),
    )
