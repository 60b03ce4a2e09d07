from contextlib import suppress

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts.models import Creator
from app.accounts.registration import find_creator
from app.core.amounts import parse_amount
from app.core.errors import Refusal
from app.core.money import plain_amount
from app.core.text import parse_email, parse_text
from app.donations import giving, listing
from app.subscriptions.standing import standing_of
from app.web.access import public, visitor
from app.web.display import policy
from app.web.forms import Amount, Checkbox, Form, Typed
from app.web.public.payment import hand_over
from app.web.throttle import client_address

bp = Blueprint("creator", __name__, url_prefix="/@<handle>")


class DonationForm(Form):
    amount = Amount(_l("Amount"))
    gateway = Typed(_l("Pay with"), required=False)
    name = Typed(_l("Your name"), required=False)
    email = Typed(_l("Email, for a receipt"), parse_email, required=False)
    message = Typed(_l("Message"), parse_text, required=False)
    anonymous = Checkbox(_l("Hide my name and email from everyone, the creator too"))
    hide_amount = Checkbox(_l("Hide the amount on this page"))
    monthly = Checkbox(_l("Give this every month"))

    def gift(self) -> giving.Gift:
        values = self.data
        return giving.Gift(amount_minor=values.pop("amount"), **values)


@bp.get("")
@public
def show(handle: str) -> ResponseReturnValue:
    creator = _creator(handle)
    form = DonationForm(meta={"currency": creator.currency})
    suggested = giving.suggested_amounts(policy(), creator.currency)
    form.amount.typed = request.args.get("amount") or plain_amount(suggested[len(suggested) // 2])
    return _page(creator, form)


@bp.route("/donate", methods=["GET", "POST"])
@public
def donate(handle: str) -> ResponseReturnValue:
    creator = _creator(handle)
    if request.method != "POST":  # A refused form's address, reopened or shared.
        return redirect(url_for(".show", handle=creator.handle))
    form = DonationForm(meta={"currency": creator.currency})
    if form.validate():
        with form.refusals():
            user_id = user.id if (user := visitor()) else None
            token = request.form.get("token")
            begun = giving.give(
                wiring.session(),
                wiring.context(),
                creator,
                form.gift(),
                token,
                user_id,
                address=client_address(),
            )
            return hand_over(begun)
    return _page(creator, form)


@bp.get("/amount")
@public
def amount(handle: str) -> ResponseReturnValue:
    """The typed amount as we read it, for the button to state."""
    creator = _creator(handle)
    understood = _understood(request.args.get("amount", ""), creator)
    return render_template("public/_amount.html", creator=creator, amount_minor=understood)


def _creator(handle: str) -> Creator:
    creator = find_creator(wiring.session(), handle)
    return creator if creator and not creator.closed_at else abort(404)


def _understood(typed: str, creator: Creator) -> int | None:
    with suppress(Refusal):
        return parse_amount(typed, creator.currency)
    return None


def _page(creator: Creator, form: DonationForm) -> ResponseReturnValue:
    session = wiring.session()
    return form.render(
        "public/creator.html",
        creator=creator,
        active=standing_of(session, policy(), creator).takes_donations,
        gateways=wiring.context().gateways_for(session, creator.currency),
        suggested=giving.suggested_amounts(policy(), creator.currency),
        amount_minor=_understood(form.amount.typed, creator),
        supporters=() if creator.suspended_at else listing.wall_of(session, creator.id),
    )
