"""Where a creator finds their link, and the things that carry it."""

from flask import Blueprint, request
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l

from app.core.i18n import ENGLISH
from app.core.money import plain_amount
from app.web.access import my_creator
from app.web.dashboard.look_form import parse_suggested
from app.web.forms import Form, Typed
from app.web.language import language
from app.web.public.creator import profile_or_404
from app.web.public.sharing import ways_to_pay

bp = Blueprint("share", __name__, url_prefix="/share")


class LinkForm(Form):
    amount = Typed(_l("Suggest an amount (optional)"), parse_suggested, required=False)


@bp.get("")
def show() -> ResponseReturnValue:
    profile, form = profile_or_404(my_creator().handle), LinkForm(request.args)
    form.validate()
    return form.render(
        "dashboard/share.html",
        creator=profile,
        amount=form.amount.data and plain_amount(form.amount.data, profile.currency),
        # English is also what a creator gets who never chose, so it is not forced on their donors.
        lang=None if language() == ENGLISH else language(),
        gateways=ways_to_pay(profile),
    )
