"""Where the links in reminders lead. They need no login, and opening one changes nothing."""

from flask import Blueprint, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts.models import Creator, User
from app.core.outbox import EmailKind
from app.donations import pledges
from app.donations.pricing import offers_for
from app.emails.signed_links import Link, address_stamp
from app.payments.intents import intent_of
from app.payments.models import Payer, Payment
from app.renewals.lifecycle import mandate_of
from app.renewals.models import Renewal
from app.subscriptions import lifecycle
from app.subscriptions.billing import pay_next_month
from app.subscriptions.invoices import renewal_of
from app.subscriptions.models import Invoice
from app.subscriptions.status import subscription_state
from app.web.access import public
from app.web.forms import Checkbox, Form, Token, Typed
from app.web.http import see_other
from app.web.public.payment import hand_over
from app.web.signed_links import gone, opened
from app.web.template_helpers import policy, require_platform
from app.web.throttle import client_address

bp = Blueprint("renewals", __name__)

PLEDGE_ACTIONS = {
    "stop": pledges.stop,
    "resume": pledges.resume,
    "stop-charging": pledges.stop_charging,
}


class RenewForm(Form):
    gateway = Typed(_l("Pay with"), required=False)
    automatic = Checkbox(_l("If I pay by card, charge it every month until I stop this"))
    token = Token()

    def choices(self) -> tuple[str | None, bool, str | None, str]:
        return self.gateway.data, self.automatic.data, self.token.data, client_address()


@bp.route("/invoices/<token>", methods=["GET", "POST"])
@public
def invoice(token: str) -> ResponseReturnValue:
    session, context, form = wiring.session(), wiring.context(), RenewForm()
    found, creator = _opened_invoice(token)
    if form.validate_on_submit():
        if found.paid_at:
            return see_other(request.path)
        with form.refusals():
            return hand_over(pay_next_month(session, context, creator, *form.choices()))
    renewal = renewal_of(session, creator)
    return form.render(
        "public/invoice.html",
        invoice=found,
        creator=creator,
        state=subscription_state(session, policy(), creator),
        mandate=renewal and mandate_of(session, renewal),
        intent=intent_of(session, found.intent),
        gateways=context.gateways_for(policy(), creator.currency),
    )


@bp.post("/invoices/<token>/stop-charging")
@public
def stop_charging(token: str) -> ResponseReturnValue:
    session, (_invoice, creator) = wiring.session(), _opened_invoice(token)
    lifecycle.stop_charging(session, creator)
    session.commit()
    return see_other(url_for(".invoice", token=token))


def _opened_invoice(token: str) -> tuple[Invoice, Creator]:
    require_platform()
    session, (found, stamp) = wiring.session(), opened(Link.INVOICE, token)
    creator = session.get_one(Creator, found.creator_id)
    if stamp != address_stamp(session.get_one(User, creator.user_id)):
        gone()
    return found, creator


@bp.route("/pledges/<token>", methods=["GET", "POST"])
@public
def pledge(token: str) -> ResponseReturnValue:
    session, context, form = wiring.session(), wiring.context(), RenewForm()
    found = opened(Link.PLEDGE, token).record
    if form.validate_on_submit():
        with form.refusals():
            return hand_over(pledges.pay(session, context, found, *form.choices()))
    renewal = session.get_one(Renewal, found.renewal_id)
    creator = session.get_one(Creator, renewal.creator_id)
    first = session.get_one(Payment, found.first_payment_id)
    return form.render(
        "public/pledge.html",
        first=first,
        erased=session.get_one(Payer, first.payer_id).erased,
        renewal=renewal,
        creator=creator,
        due=pledges.is_due(renewal),
        active=subscription_state(session, policy(), creator).takes_donations,
        mandate=mandate_of(session, renewal),
        intent=intent_of(session, found.intent),
        offers=offers_for(
            policy(), context, creator.currency, pledges.next_donation(session, found)
        ),
    )


@bp.post("/pledges/<token>/<action>")
@public
def change_pledge(token: str, action: str) -> ResponseReturnValue:
    session, change = wiring.session(), PLEDGE_ACTIONS.get(action) or abort(404)
    change(session, opened(Link.PLEDGE, token).record)
    session.commit()
    return see_other(url_for(".pledge", token=token))


@bp.route("/unsubscribe/<token>", methods=["GET", "POST"])
@public
def unsubscribe(token: str) -> ResponseReturnValue:
    """A mail program posts here by itself, and must not be redirected."""
    session, (whose, topic) = wiring.session(), opened(Link.UNSUBSCRIBE, token)
    if done := request.method == "POST":
        if topic == EmailKind.PLEDGE:
            pledges.stop(session, whose)
        else:
            whose.muted = sorted({*whose.muted, topic})
        session.commit()
    return render_template("public/unsubscribe.html", topic=topic, done=done)
