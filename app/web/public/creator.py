"""A creator's public page, and its donation form."""

from typing import Any

from flask import Blueprint, abort, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.core.db.base import begin_reading
from app.core.errors import UserError
from app.core.money import plain_amount
from app.core.text import parse_email, parse_text
from app.core.typed_amounts import parse_amount
from app.donations import checkout, pricing
from app.pages.amounts import suggested_on
from app.pages.profile import Profile, find_profile, goal_of, sole_profile, takes_donations, wall_of
from app.payments.fees import is_free_of_fees, is_gateway_fee_known
from app.web.access import public, visitor
from app.web.forms import AmountField, Checkbox, Form, Typed, drafts, explain
from app.web.forms.replay import answers_afresh
from app.web.http import keeping_language
from app.web.language import language
from app.web.page_cache import drawn_once
from app.web.public.payment import hand_over
from app.web.template_helpers import policy
from app.web.throttle import client_address

bp = Blueprint("creator", __name__, url_prefix="/@<handle>")


class DonationForm(Form):
    amount = AmountField(_l("Amount"))
    gateway = Typed(_l("Pay with"), required=False)
    name = Typed(_l("Your name"), required=False)
    email = Typed(_l("Email, for a receipt"), parse_email, required=False)
    message = Typed(_l("Message"), parse_text, required=False)
    anonymous = Checkbox(_l("Hide my name and email from everyone, the creator too"))
    hide_amount = Checkbox(_l("Hide the amount from the public"))
    private_message = Checkbox(_l("Show my message only to the creator"))
    monthly = Checkbox(_l("Give every month"))
    cover_fees = Checkbox(_l("Cover the fees"))

    def donation(self) -> pricing.DonationRequest:
        values = self.data
        return pricing.DonationRequest(
            amount_minor=values.pop("amount"), language=language(), **values
        )


@bp.app_template_global()
def page_url(handle: str, **asked: Any) -> str:
    """For a link that people follow now. What is printed or embedded names the handle, so that it
    still works if a site of one creator becomes a platform."""
    if policy().is_solo:
        return url_for("public.home.show", **asked)
    return url_for("public.creator.show", handle=handle, **asked)


def profile_or_404(handle: str) -> Profile:
    return find_profile(wiring.session(), policy(), handle) or abort(404)


@bp.get("")
@public
def show(handle: str) -> ResponseReturnValue:
    begin_reading(wiring.session())
    return _opened(profile_or_404(handle))


def show_sole() -> ResponseReturnValue:
    """The home page of a site of one creator."""
    profile = sole_profile(wiring.session(), policy())
    return _opened(profile or abort(404, _("This site has no page yet.")))


def _opened(profile: Profile) -> ResponseReturnValue:
    typed = drafts.typed_into(f"/@{profile.handle}/donate", "amount") or request.args.get("amount")
    monthly, cover_fees = _is_asked("monthly"), _is_asked("cover_fees")

    def draw() -> str:
        form = DonationForm(meta={"currency": profile.currency})
        suggested = suggested_on(policy(), profile)
        form.amount.typed = typed or plain_amount(suggested[len(suggested) // 2], profile.currency)
        form.monthly.data, form.cover_fees.data = monthly, cover_fees
        return _page(profile, form)[0]

    active = takes_donations(policy(), profile)  # Time alone can change it.
    asked = (language(), request.args.get("lang"), typed, monthly, cover_fees)
    return drawn_once(draw, *profile, vars(policy()), active, *asked)


def _is_asked(choice: str) -> bool:
    return request.args.get(choice, "").strip().lower() not in ("", "0", "false", "no", "off")


@bp.route("/donate", methods=["GET", "POST"])
@public
@answers_afresh  # Its token is the payment's idempotency key.
def donate(handle: str) -> ResponseReturnValue:
    session = wiring.session()
    recipient = checkout.find_recipient(session, policy(), handle) or abort(404)
    if request.method != "POST":  # A refused form's address, reopened or shared.
        return redirect(keeping_language(url_for(".show", handle=recipient.creator.handle)))
    form = DonationForm(meta={"currency": recipient.creator.currency})
    if preset := request.form.get("preset"):  # Without a script, choosing one draws the page again.
        form.amount.typed = preset
    elif form.validate() and "preview" not in request.form:
        with form.refusals():
            result = checkout.donate(
                session,
                wiring.context(),
                recipient,
                form.donation(),
                request.form.get("token"),
                user.id if (user := visitor()) else None,
                address=client_address(),
            )
            return hand_over(result)
    return _page(profile_or_404(handle), form)


@bp.get("/amount")
@public
def amount(handle: str) -> ResponseReturnValue:
    """What the donor would pay, for the button to state."""
    profile = profile_or_404(handle)
    form = DonationForm(request.args, meta={"currency": profile.currency})
    return render_template("public/_amount.html", creator=profile, **_amounts(profile, form))


def _amounts(profile: Profile, form: DonationForm) -> dict[str, object]:
    """The total that the button states, or else why it would be refused."""
    currency, offered = profile.currency, wiring.context().gateways_for(policy(), profile.currency)
    ticked = [each for each in offered if each.name == form.gateway.typed] or offered
    found: dict[str, object] = {}
    if not ticked or not form.amount.typed.strip():
        return found
    try:
        found["chosen_minor"] = chosen_minor = parse_amount(form.amount.typed, currency)
        found["total_minor"] = pricing.quote(
            policy(), ticked[0], currency, chosen_minor, cover_fees=form.cover_fees.data
        )
    except UserError as refusal:
        return found | {"why_not": explain(refusal)}
    if form.cover_fees.data:
        found["fee_is_known"] = is_gateway_fee_known(policy(), ticked[0].name, currency)
    return found


def _page(profile: Profile, form: DonationForm) -> tuple[str, int]:
    session, gateways = wiring.session(), wiring.context().gateways_for(policy(), profile.currency)
    return form.render(
        "public/creator.html",
        creator=profile,
        active=takes_donations(policy(), profile),
        gateways=gateways,
        is_free=all(is_free_of_fees(policy(), each.name, profile.currency) for each in gateways),
        suggested=suggested_on(policy(), profile),
        goal=goal_of(profile),
        supporters=wall_of(session, profile),
        **_amounts(profile, form),
    )
