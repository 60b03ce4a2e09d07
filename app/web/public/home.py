from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from app import wiring
from app.accounts.registration import newest_creators
from app.core.policy import PLATFORM_FEE, SUBSCRIPTION_PRICE
from app.web.access import public
from app.web.display import policy

bp = Blueprint("home", __name__)

PAGES_TO_TRY = 6


@bp.get("/")
@public
def show() -> ResponseReturnValue:
    context = wiring.context()
    offers = [
        (code, policy()[price], gateways)
        for code, price in SUBSCRIPTION_PRICE.items()
        if (gateways := context.gateways_for(wiring.session(), code))
    ]
    # Real creators did not ask to be listed.
    samples = () if context.settings.live else newest_creators(wiring.session(), PAGES_TO_TRY)
    return render_template(
        "public/home.html", offers=offers, samples=samples, fee=policy().show(PLATFORM_FEE)
    )
