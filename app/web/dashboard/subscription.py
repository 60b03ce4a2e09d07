from flask import Blueprint, request
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l

from app import wiring
from app.subscriptions.billing import pay_next_month
from app.subscriptions.invoices import paid_invoices
from app.subscriptions.standing import standing_of
from app.web.access import my_creator
from app.web.display import policy
from app.web.forms import Form, Typed
from app.web.public.payment import hand_over

bp = Blueprint("subscription", __name__, url_prefix="/subscription")


class SubscriptionForm(Form):
    gateway = Typed(_l("Pay with"), required=False)


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    session, context, creator = wiring.session(), wiring.context(), my_creator()
    form = SubscriptionForm()
    if form.validate_on_submit():
        with form.refusals():
            token = request.form.get("token")
            return hand_over(pay_next_month(session, context, creator, form.gateway.data, token))
    return form.render(
        "dashboard/subscription.html",
        creator=creator,
        standing=standing_of(session, policy(), creator),
        gateways=context.gateways_for(creator.currency),
        invoices=paid_invoices(session, creator),
    )
