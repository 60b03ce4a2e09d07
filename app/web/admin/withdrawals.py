"""The queue of withdrawals, and what an admin can do to one."""

from flask import Blueprint, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts import admin_log
from app.core import pauses
from app.core.db.pagination import page_of
from app.core.i18n import translatable
from app.core.pix import br_code
from app.core.text import parse_line, parse_text, plain_digits
from app.ledger.journal import balance_of, entries_for
from app.payments.models import Payment
from app.payments.queries import latest_reversals
from app.payments.reversals.models import Dispute, Refund
from app.payouts import admin as payout_admin
from app.payouts.banks import transfer_gateway
from app.payouts.blockers import PayoutsPaused, why_blocked
from app.payouts.models import OPEN, Batch, Withdrawal, WithdrawalStatus
from app.payouts.transfers import sending
from app.payouts.transfers.status import transfer_of
from app.payouts.withdrawals import events_of, find_withdrawal, stage_of, withdrawals
from app.reconciliation.bank import evidence
from app.web.access import me
from app.web.admin import payout_outcomes as outcomes
from app.web.admin.actions import Action, ActionPage, ReasonForm, with_context
from app.web.admin.payout_outcomes import saying
from app.web.forms import Form, Hidden, Typed, explain
from app.web.http import page_start
from app.web.template_helpers import policy

bp = Blueprint("withdrawals", __name__, url_prefix="/withdrawals")

REVERSALS_SHOWN = 5


class CompleteForm(Form):
    bank_reference = Typed(_l("The bank's or wallet's reference"))


class WithdrawalNoteForm(Form):
    note = Typed(_l("Note, for admins only"), parse_text)


class UndoWithdrawalForm(ReasonForm):
    seen = Hidden()


class OtpForm(Form):
    otp = Typed(_l("One-time code"), lambda typed: parse_line(plain_digits(typed)).replace(" ", ""))


ACTIONS = {
    "approve": Action(payout_admin.approve, outcomes.approved),
    "reject": Action(
        payout_admin.reject,
        saying(translatable("Rejected %(payout)s. It is back in their balance.")),
        ReasonForm,
    ),
    "take": Action(
        payout_admin.take, saying(translatable("%(payout)s is yours to pay. No other admin can."))
    ),
    "take_over": Action(
        payout_admin.take_over,
        saying(translatable("%(payout)s is now yours to finish.")),
        ReasonForm,
    ),
    "complete": Action(
        payout_admin.complete, saying(translatable("Recorded %(payout)s as paid.")), CompleteForm
    ),
    "fail": Action(
        payout_admin.fail,
        saying(translatable("Recorded %(payout)s as failed. It is back in their balance.")),
        ReasonForm,
    ),
    "return": Action(
        with_context(sending.record_return),
        saying(translatable("Recorded %(payout)s as returned. It is back in their balance.")),
        ReasonForm,
    ),
    "undo": Action(evidence.undo_payout, outcomes.undone, UndoWithdrawalForm),
    "paid_after_all": Action(
        evidence.record_paid_after_all,
        saying(translatable("Recorded %(payout)s as paid, and took it from their balance again.")),
        CompleteForm,
    ),
    "note": Action(
        payout_admin.add_note,
        saying(translatable("Saved your note on %(payout)s. Only admins see it.")),
        WithdrawalNoteForm,
    ),
    "send": Action(with_context(sending.send), outcomes.transferred),
    "check": Action(with_context(sending.check), outcomes.transferred),
    "confirm": Action(with_context(sending.confirm), outcomes.code_entered, OtpForm),
    "resend_otp": Action(
        with_context(sending.resend_otp),
        saying(translatable("A new code for %(payout)s is on its way.")),
    ),
}


@bp.get("")
def queue() -> ResponseReturnValue:
    chosen = [status for status in WithdrawalStatus if status == request.args.get("status")]
    in_state = Withdrawal.status.in_(chosen or OPEN)
    query = withdrawals().where(in_state)
    if currency := request.args.get("currency"):
        query = query.where(Withdrawal.currency == currency.upper())
    session, waiting = wiring.session(), set(chosen) <= set(OPEN)
    return render_template(
        "admin/withdrawals.html",
        found=page_of(session, query, Withdrawal.id, page_start(), oldest_first=waiting),
        totals=payout_admin.totals(session, in_state),
        pause=pauses.of_payouts(session),
        statuses=WithdrawalStatus,
    )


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
    to, theirs = withdrawal.payout_method, Payment.creator_id == withdrawal.creator_id
    blocked = why_blocked(session, withdrawal)
    gateway = transfer_gateway(wiring.context(), withdrawal.currency)
    return {
        "withdrawal": withdrawal,
        "blocked": blocked and explain(blocked),
        "blocked_by_pause": isinstance(blocked, PayoutsPaused),
        "pause": withdrawal.status in OPEN and pauses.of_payouts(session),
        "awaits_another": withdrawal.first_approver_id == me().id
        and payout_admin.needs_two_approvals(policy(), withdrawal),
        "transfer": transfer_of(session, withdrawal),
        "can_transfer": gateway,
        "gateway_paused": gateway and gateway[0] in policy().paused,
        "batch": withdrawal.batch_id and session.get(Batch, withdrawal.batch_id),
        "br_code": to.kind == "pix"
        and br_code(to.account, to.account_name, withdrawal.amount_minor, withdrawal.reference),
        "refunds": latest_reversals(session, Refund, theirs, REVERSALS_SHOWN),
        "disputes": latest_reversals(session, Dispute, theirs, REVERSALS_SHOWN),
        "stage": stage_of(session, withdrawal),
        "events": events_of(session, withdrawal),
        "balance": balance_of(session, withdrawal.creator_id, withdrawal.currency),
        "entries": entries_for(session, withdrawal.reference),
        "history": admin_log.history_of(session, withdrawal.reference),
    }
