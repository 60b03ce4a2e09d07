"""Where a creator asks for a withdrawal, or cancels one."""

from flask import Blueprint, abort, flash, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import gettext as _
from flask_babel import lazy_gettext as _l
from sqlalchemy import select

from app import wiring
from app.core.db.pagination import page_of
from app.core.money import format_money
from app.core.policy import MIN_WITHDRAWAL
from app.ledger.journal import balance_of
from app.payouts import withdrawals
from app.payouts.blockers import blocker, new_email_waits_until, unfrozen
from app.payouts.models import UNSENT, Withdrawal
from app.web.access import me, my_creator
from app.web.forms import AmountField, Form
from app.web.http import page_start, see_other
from app.web.template_helpers import policy

bp = Blueprint("withdrawals", __name__, url_prefix="/withdrawals")


class WithdrawalForm(Form):
    amount = AmountField(_l("Amount to withdraw"))


@bp.route("", methods=["GET", "POST"])
def show() -> ResponseReturnValue:
    session, creator = wiring.session(), my_creator()
    form = WithdrawalForm(meta={"currency": creator.currency})
    if form.validate_on_submit():
        with form.refusals():
            withdrawals.request(session, creator, form.amount.data, request.form.get("token"))
            session.commit()
            amount = format_money(form.amount.data, creator.currency)
            flash(_("You asked for %(amount)s. An admin will review and send it.", amount=amount))
            return see_other(url_for(".show"))
    own = withdrawals.withdrawals().add_columns(blocker())
    own = own.where(Withdrawal.creator_id == creator.id)
    return form.render(
        "dashboard/withdrawals.html",
        creator=creator,
        balance=balance_of(session, creator.id, creator.currency),
        unfrozen_minor=session.scalar(select(unfrozen(creator.id))),
        least_minor=policy()[MIN_WITHDRAWAL[creator.currency]],
        payout_method=withdrawals.current_payout_method(session, creator),
        withdrawals=page_of(session, own, Withdrawal.id, page_start()),
        waits_until=new_email_waits_until(me()),
        cancellable=UNSENT,
    )


@bp.post("/<reference>/cancel")
def cancel(reference: str) -> ResponseReturnValue:
    withdrawal = withdrawals.find_withdrawal(wiring.session(), reference)
    if not withdrawal or withdrawal.creator_id != my_creator().id:
        abort(404)
    withdrawals.cancel(wiring.session(), withdrawal)
    wiring.session().commit()
    amount = format_money(withdrawal.amount_minor, withdrawal.currency)
    flash(_("Cancelled. The %(amount)s is back in your balance.", amount=amount))
    return see_other(url_for(".show"))
