from flask import Blueprint, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts import admin_log
from app.core.batches import page_of
from app.ledger.journal import balance_of, entries_for
from app.payouts import desk
from app.payouts.models import OPEN, Withdrawal, WithdrawalStatus
from app.payouts.withdrawals import find_withdrawal, withdrawals
from app.web.admin.actions import Action, ActionPage, ReasonForm
from app.web.forms import Form, Typed
from app.web.http import page_start

bp = Blueprint("withdrawals", __name__, url_prefix="/withdrawals")


class CompleteForm(Form):
    bank_reference = Typed(_l("The bank's or wallet's reference"))


ACTIONS = {
    "approve": Action(desk.approve, _l("Approved.")),
    "reject": Action(desk.reject, _l("Rejected. The creator has the money back."), ReasonForm),
    "take": Action(desk.take, _l("It is yours to pay. No other admin can.")),
    "take_over": Action(desk.take_over, _l("It is now yours to finish."), ReasonForm),
    "complete": Action(desk.complete, _l("Recorded as paid."), CompleteForm),
    "fail": Action(desk.fail, _l("Recorded as failed. The creator has it back."), ReasonForm),
}


@bp.get("")
def queue() -> ResponseReturnValue:
    chosen = [status for status in WithdrawalStatus if status == request.args.get("status")]
    query = withdrawals().where(Withdrawal.status.in_(chosen or OPEN))
    waiting = set(chosen) <= set(OPEN)
    found = page_of(wiring.session(), query, Withdrawal.id, page_start(), oldest_first=waiting)
    return render_template("admin/withdrawals.html", found=found, statuses=WithdrawalStatus)


@bp.get("/<reference>")
def show(reference: str) -> ResponseReturnValue:
    return _page(reference).show()


@bp.post("/<reference>/<action>")
def act(reference: str, action: str) -> ResponseReturnValue:
    return _page(reference).act(action)


def _withdrawal(reference: str) -> Withdrawal:
    return find_withdrawal(wiring.session(), reference) or abort(404)


def _page(reference: str) -> ActionPage:
    withdrawal = _withdrawal(reference)
    url = url_for(".show", reference=withdrawal.reference)
    return ActionPage(
        "admin/withdrawal.html",
        ACTIONS,
        withdrawal,
        withdrawal.currency,
        url,
        lambda: _details(reference),
    )


def _details(reference: str) -> dict[str, object]:
    session, withdrawal = wiring.session(), _withdrawal(reference)
    return {
        "withdrawal": withdrawal,
        "balance": balance_of(session, withdrawal.creator_id, withdrawal.currency),
        "entries": entries_for(session, withdrawal.reference),
        "history": admin_log.history_of(session, withdrawal.reference),
    }
