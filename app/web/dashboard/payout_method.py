"""Where a creator says how to pay them."""

from flask import Blueprint, flash, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts.notices import Cancelled
from app.core.account_numbers import PIX_KEYS, kinds_for
from app.emails.to_users import words_for
from app.payouts import payout_methods
from app.payouts.banks import bank_names
from app.payouts.models import PayoutMethod
from app.payouts.withdrawals import current_payout_method
from app.web.access import my_creator
from app.web.forms import Typed
from app.web.http import see_other
from app.web.reauth import PasswordForm
from app.web.template_helpers import label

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
            cancelled = payout_methods.set_payout_method(
                session, wiring.context(), creator, payout_method
            )
            flash(
                _saved(payout_method, cancelled)
                if cancelled
                else _("That is your payout method already, so nothing was changed.")
            )
            return see_other(url_for("dashboard.withdrawals.show"))
    return form.render(
        "dashboard/payout_method.html",
        creator=creator,
        payout_method=current_payout_method(session, creator),
        kinds=kinds_for(creator.currency),
        key_types=PIX_KEYS,
        banks=bank_names(session, wiring.context(), creator.currency),
    )


def _saved(payout_method: PayoutMethod, cancelled: Cancelled) -> str:
    where = f"{payout_method.bank_name or label(payout_method.kind)} {payout_method.account}"
    words = [_("Saved. New withdrawals will go to %(where)s.", where=where)]
    if payout_method.is_waiting:
        words.append(_("For your safety, nothing is paid there for 24 hours."))
    return " ".join([*words, *words_for(cancelled)])
