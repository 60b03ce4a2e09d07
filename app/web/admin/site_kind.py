"""Where a site of one creator becomes a platform, or a platform a site of one creator."""

from flask import Blueprint, flash, url_for
from flask.typing import ResponseReturnValue

from app import wiring
from app.accounts.admin_log import record_policy
from app.accounts.registration import sole_creator
from app.core.policy import HOLD_DAYS, PLATFORM, PLATFORM_FEE, SITE_KIND, SOLO, SUBSCRIPTION_PRICE
from app.ledger.journal import balance_of
from app.monitoring.overview import pending_work
from app.operations.site_kind import OWNERS_FREE_MONTHS, set_policy, why_not_solo
from app.web.access import me
from app.web.forms import Choice, Form
from app.web.http import see_other
from app.web.template_helpers import policy

bp = Blueprint("site_kind", __name__, url_prefix="/site-kind")

DONE = {
    PLATFORM: "This is now a platform, and creators can sign up. Check its fees and prices below.",
    SOLO: "This is now a site of one creator.",
}


class SiteKindForm(Form):
    kind = Choice("", list(DONE))


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    session, form = wiring.session(), SiteKindForm()
    if form.validate_on_submit():
        with form.refusals():
            kind = set_policy(session, SITE_KIND, form.kind.data)
            record_policy(session, me(), {SITE_KIND.key: kind})
            session.commit()
            flash(DONE[kind])
            return see_other(url_for("admin.policy.show"))
    owner = sole_creator(session)
    return form.render(
        "admin/site_kind.html",
        owner=owner,
        balance=owner and balance_of(session, owner.id, owner.currency),
        terms=owner and _terms(owner.currency),
        claims=pending_work(session).claims,
        why_not_solo=why_not_solo(session),
        free_months=OWNERS_FREE_MONTHS,
    )


def _terms(currency: str) -> dict[str, int]:
    then = policy().as_platform()
    return {
        "fee_bps": then[PLATFORM_FEE],
        "days": then[HOLD_DAYS],
        "price_minor": then[SUBSCRIPTION_PRICE[currency]],
    }
