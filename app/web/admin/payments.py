"""Finding a payment, and what an admin can do to one."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from flask import Blueprint, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l
from sqlalchemy.orm import Session

from app import wiring
from app.accounts import admin_log
from app.accounts.models import User
from app.core.ids import new_token
from app.core.policy import TIMEZONE
from app.core.text import EMAIL_LENGTH_MAX, parse_line, parse_text
from app.gateways.registry import MANUAL_GATEWAYS
from app.gateways.reports import RefundStatus
from app.ledger.journal import entries_for
from app.payments import queries, review, timeline
from app.payments.admin import (
    corrections,
    manual_payments,
    outcomes,
    refunds,
    resolve_review,
    reverify,
)
from app.payments.admin.pasted_ids import parse_bank_reference
from app.payments.admin.search import find_payments
from app.payments.intents import intent_of
from app.payments.models import Payment, PaymentStatus
from app.payments.queries import latest_reversals
from app.payments.rejected_ids import rejected_ids
from app.payments.reversals.models import Dispute, Origin, Refund
from app.reconciliation import discrepancies
from app.reconciliation.bank import evidence
from app.web.admin.actions import Action, ActionPage, ReasonForm, with_context
from app.web.admin.own_payment import for_owner
from app.web.forms import AmountField, Choice, DateRangeForm, Form, Hidden, Token, Typed
from app.web.http import page_start
from app.web.public.payment import payment_or_404
from app.web.template_helpers import policy

bp = Blueprint("payments", __name__, url_prefix="/payments")


class PaymentSearchForm(DateRangeForm):
    q = Typed(_l("Search"), lambda typed: parse_line(typed, EMAIL_LENGTH_MAX), required=False)
    status = Choice(_l("Status"), list(PaymentStatus), required=False)


class AttachForm(Form):
    gateway_id = Typed(_l("The gateway's transaction id"), reverify.parse_gateway_id)


class RefundForm(Form):
    amount = AmountField(_l("Amount to refund"))
    reason = Typed(_l("Reason"), parse_text)
    bank_reference = Typed(_l("The bank's or wallet's reference"), required=False)
    charge = Hidden()
    token = Token()


class EndRefundForm(Form):
    refund = Hidden()
    outcome = Choice(_l("Outcome"), [RefundStatus.FAILED, RefundStatus.FINISHED])
    reason = Typed(_l("How you know"), parse_text)


class UndoRefundForm(Form):
    refund = Hidden()
    reason = Typed(_l("Reason"), parse_text)


class ChargeForm(ReasonForm):
    charge = Hidden()


class ConfirmForm(Form):
    amount = AmountField(_l("Amount received"))
    bank_reference = Typed(_l("The bank's reference"), parse_bank_reference)
    first = Hidden()


def _refund_action(service: Callable[..., None], *more: object) -> Action:
    def run(session: Session, admin: User, payment: Payment, *values: Any) -> Refund | None:
        asked = refunds.RefundInput(*values)
        asked = replace(asked, token=asked.token or new_token())  # To find its refund by.
        service(session, wiring.context(), admin, payment, asked, *more)
        return refunds.refund_of(session, payment, asked)

    return Action(run, outcomes.refunded, RefundForm)


WHERE_IT_WENT = with_context(outcomes.where_it_went)
ACTIONS = {
    "refund": _refund_action(refunds.refund),
    "repaid": _refund_action(refunds.record_made, Origin.HAND),
    "refunded_there": _refund_action(refunds.record_made, Origin.GATEWAY),
    "confirm": Action(with_context(evidence.confirm), WHERE_IT_WENT, ConfirmForm),
    "void": Action(with_context(discrepancies.void), outcomes.voided, ChargeForm),
    "undo_refund": Action(
        with_context(corrections.undo_refund), outcomes.refund_undone, UndoRefundForm
    ),
    "decline": Action(manual_payments.decline, outcomes.declined, ReasonForm),
    "end_refund": Action(with_context(refunds.decide), outcomes.refund_ended, EndRefundForm),
    "credit": Action(with_context(resolve_review.credit), WHERE_IT_WENT, ChargeForm),
    "dismiss": Action(resolve_review.dismiss, outcomes.dismissed, ReasonForm),
    "verify": Action(with_context(reverify.verify_again)),
    "attach": Action(with_context(reverify.attach), form=AttachForm),
}


@bp.get("")
def search() -> ResponseReturnValue:
    form, found = PaymentSearchForm(request.args), None
    if form.validate():
        with form.refusals():
            days = form.days()
            query = queries.PAYMENTS.where(*days.contain(Payment.created_at, policy()[TIMEZONE]))
            if form.status.data:
                query = query.where(Payment.status == form.status.data)
            found = find_payments(wiring.session(), query, form.q.data, page_start())
    return form.render("admin/payments.html", found=found, statuses=PaymentStatus)


@bp.get("/<reference>")
def show(reference: str) -> ResponseReturnValue:
    return _page(reference).show()


@bp.post("/<reference>/<action>")
def act(reference: str, action: str) -> ResponseReturnValue:
    origin = Origin.GATEWAY if action == "refunded_there" else Origin.ADMIN
    return _page(reference, origin).act(action)


def _page(reference: str, origin: Origin = Origin.ADMIN) -> ActionPage:
    """Its amounts are in the currency of the charge that a refund of this origin would be for."""
    payment = payment_or_404(reference)
    url = url_for(".show", reference=payment.reference)
    refundable = refunds.next_to_refund(queries.charges_of(wiring.session(), payment.id), origin)
    currency = (refundable or payment).currency
    page = ActionPage(
        "admin/payment.html", ACTIONS, payment, currency, url, lambda: _details(reference)
    )
    return for_owner(page, payment) if policy().is_solo else page


def _details(reference: str) -> dict[str, object]:
    session = wiring.session()
    payment = payment_or_404(reference)
    charges, review_items = (
        queries.charges_of(session, payment.id),
        review.open_items_of(session, payment),
    )
    refundable = refunds.next_to_refund(charges)
    return {
        "payment": payment,
        "intent": intent_of(session, payment.intent),
        "claim": evidence.check_claim(session, payment),
        "by_hand": payment.gateway in MANUAL_GATEWAYS,
        "gateway": wiring.context().gateways.get(payment.gateway),
        "wanted_id": reverify.wanted_id(wiring.context(), payment),
        "charges": charges,
        "review_items": review_items,
        "refused_ids": rejected_ids(session, payment.id),
        "dismissable": any(item.dismissable for item in review_items),
        "suspended": resolve_review.in_suspense(charges),
        "refundable": refundable,
        "gateway_refunds": refundable and refunds.refunder_of(wiring.context(), refundable),
        "refunds": latest_reversals(session, Refund, Payment.id == payment.id),
        "disputes": latest_reversals(session, Dispute, Payment.id == payment.id),
        "events": timeline.events_of(session, payment),
        "entries": entries_for(session, payment.reference),
        "history": admin_log.history_of(session, payment.reference),
    }
