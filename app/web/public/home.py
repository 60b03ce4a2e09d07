"""The home page."""

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from app import wiring
from app.core.currencies import CURRENCIES
from app.core.policy import (
    GATEWAY_FEE_PAYER,
    HOLD_DAYS,
    HOME_HEADLINE,
    HOME_TEXT,
    MIN_WITHDRAWAL,
    PLATFORM_FEE,
    SUBSCRIPTION_PRICE,
    text_of,
)
from app.pages import directory
from app.payments.fees import FeeTerms
from app.web.access import public
from app.web.public.creator import show_sole
from app.web.template_helpers import policy

bp = Blueprint("home", __name__)

CREATORS_SHOWN = 6


@bp.get("/")
@public
def show() -> ResponseReturnValue:
    if policy().is_solo:
        return show_sole()
    context, current = wiring.context(), policy()
    offers = [
        {
            "code": code,
            "price_minor": current[SUBSCRIPTION_PRICE[code]],
            "least_withdrawal_minor": current[MIN_WITHDRAWAL[code]],
            "fee_schedules": [
                (way, FeeTerms.current(current, way.name, code).tariff) for way in gateways
            ],
        }
        for code in CURRENCIES
        if (gateways := context.gateways_for(current, code))
    ]
    return render_template(
        "public/home.html",
        headline=current[HOME_HEADLINE],
        text=text_of(wiring.session(), current, HOME_TEXT),
        offers=offers,
        creators=directory.newest(wiring.session(), current, CREATORS_SHOWN),
        fee=current.show(PLATFORM_FEE),
        creator_pays_gateway=current[GATEWAY_FEE_PAYER] == "creator",
        hold_days=current[HOLD_DAYS],
    )
