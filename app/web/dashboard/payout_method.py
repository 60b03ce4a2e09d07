"""Where a creator says how to pay them."""

from flask import Blueprint, flash, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.payouts import payout_methods
from app.payouts.account_numbers import PIX_KEYS
from app.payouts.banks import bank_names
from app.payouts.withdrawals import current_payout_method
from app.web.access import my_creator
from app.web.forms import Typed
from app.web.http import see_other
from app.web.reauth import PasswordForm

bp = Blueprint("payout_method", __name__, url_prefix="/payout-method")


class PayoutMethodForm(PasswordForm):
    kind = Typed(_l("Send my money to"))
    key_type = Typed(_l("Type of key"), required=False, default="")
    account = Typed(_l("Account number"))
    bank_code = Typed(_l("Bank code"), required=False, default="")
    account_name = Typed(_l("Name on the account"))


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    session, creator, form = wiring.session(), my_creator(), PayoutMethodForm()
    if form.validate_on_submit():
        with form.refusals():
            typed = form.data
            del typed["password"]
            payout_method = payout_methods.parse_payout_method(creator.currency, **typed)
            form.prove()
            payout_methods.set_payout_method(session, wiring.context(), creator, payout_method)
            flash(_("Saved. New withdrawals will go there."))
            return see_other(url_for("dashboard.withdrawals.show"))
    return form.render(
        "dashboard/payout_method.html",
        creator=creator,
        payout_method=current_payout_method(session, creator),
        kinds=payout_methods.kinds_for(creator.currency),
        key_types=PIX_KEYS,
        banks=bank_names(wiring.context(), creator.currency),
    )
