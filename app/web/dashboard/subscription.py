"""Where a creator pays, stops and resumes their subscription."""

from flask import Blueprint, abort, flash, url_for
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l

from app import wiring
from app.renewals.lifecycle import mandate_of
from app.subscriptions import lifecycle
from app.subscriptions.billing import pay_next_month
from app.subscriptions.invoices import invoices_of, next_month_of, renewal_of
from app.subscriptions.status import subscription_state
from app.web.access import my_creator
from app.web.http import see_other
from app.web.public.payment import hand_over
from app.web.public.renewals import RenewForm
from app.web.template_helpers import policy

bp = Blueprint("subscription", __name__, url_prefix="/subscription")

ACTIONS = {
    "cancel": (
        lifecycle.cancel,
        _l("Cancelled. Nothing more is charged, and you keep the time that you have paid for."),
    ),
    "resume": (
        lifecycle.resume,
        _l(
            "Resumed. We will remind you before it ends. Your card will not be charged "
            "unless you agree to that again when you next pay."
        ),
    ),
    "stop-charging": (lifecycle.stop_charging, _l("Your card will not be charged again.")),
}


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    session, context, creator = wiring.session(), wiring.context(), my_creator()
    form = RenewForm()
    if form.validate_on_submit():
        with form.refusals():
            return hand_over(pay_next_month(session, context, creator, *form.choices()))
    renewal = renewal_of(session, creator)
    return form.render(
        "dashboard/subscription.html",
        creator=creator,
        state=subscription_state(session, policy(), creator),
        renewal=renewal,
        mandate=renewal and mandate_of(session, renewal),
        gateways=context.gateways_for(policy(), creator.currency),
        intent=next_month_of(session, creator),
        invoices=invoices_of(session, creator),
    )


@bp.post("/<action>")
def change(action: str) -> ResponseReturnValue:
    run, done = ACTIONS.get(action) or abort(404)
    run(wiring.session(), my_creator())
    wiring.session().commit()
    flash(str(done))
    return see_other(url_for(".show"))
