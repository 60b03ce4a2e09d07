from flask import Blueprint, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l

from app import wiring
from app.accounts import admin_log
from app.core.batches import page_of
from app.core.days import Days, parse_day
from app.core.errors import Refusal
from app.core.policy import TIMEZONE
from app.core.text import EMAIL_LENGTH_MAX, parse_line
from app.ledger.journal import entries_for
from app.payments import records, review, timeline, verification
from app.payments.models import Payment, PaymentStatus
from app.web.admin.actions import Action, ActionPage, with_context
from app.web.display import policy
from app.web.forms import Form, Typed
from app.web.http import page_start
from app.web.public.payment import payment_or_404

bp = Blueprint("payments", __name__, url_prefix="/payments")


def _parse_status(typed: str) -> PaymentStatus:
    try:
        return PaymentStatus(typed.strip().lower())
    except ValueError:
        raise Refusal("Choose one of the statuses in the list.") from None


class SearchForm(Form):
    q = Typed(_l("Search"), lambda typed: parse_line(typed, EMAIL_LENGTH_MAX), required=False)
    status = Typed(_l("Status"), _parse_status, required=False)
    first = Typed(_l("From"), parse_day, required=False, name="from")
    last = Typed(_l("To"), parse_day, required=False, name="to")


class AttachForm(Form):
    gateway_id = Typed(_l("The gateway's transaction id"), verification.parse_gateway_id)


ACTIONS = {
    "verify": Action(
        with_context(verification.verify_again), _l("The gateway was asked. This is its answer.")
    ),
    "attach": Action(
        with_context(verification.attach), _l("The gateway confirmed the id."), AttachForm
    ),
}


@bp.get("")
def search() -> ResponseReturnValue:
    form, found = SearchForm(request.args), None
    if form.validate():
        with form.refusals():
            days = Days(form.first.data, form.last.data)
            query = records.payments().where(*days.contain(Payment.created_at, policy()[TIMEZONE]))
            if form.q.data:
                query = query.where(records.matching(form.q.data))
            if form.status.data:
                query = query.where(Payment.status == form.status.data)
            found = page_of(wiring.session(), query, Payment.id, page_start())
    return form.render("admin/payments.html", found=found, statuses=PaymentStatus)


@bp.get("/<reference>")
def show(reference: str) -> ResponseReturnValue:
    return _page(reference).show()


@bp.post("/<reference>/<action>")
def act(reference: str, action: str) -> ResponseReturnValue:
    return _page(reference).act(action)


def _page(reference: str) -> ActionPage:
    payment = payment_or_404(reference)
    url = url_for(".show", reference=payment.reference)
    return ActionPage(
        "admin/payment.html", ACTIONS, payment, payment.currency, url, lambda: _details(reference)
    )


def _details(reference: str) -> dict[str, object]:
    session, payment = wiring.session(), payment_or_404(reference)
    return {
        "payment": payment,
        "charges": records.charges_of(session, payment.id),
        "doubts": review.open_items_of(session, payment),
        "events": timeline.events_of(session, payment),
        "entries": entries_for(session, payment.reference),
        "history": admin_log.history_of(session, payment.reference),
    }
