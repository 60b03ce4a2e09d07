"""A payment's own page. Creators see references, so it never shows who paid."""

from flask import Blueprint, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue

from app import wiring
from app.donations import giving
from app.payments.checkout import checkout_url
from app.payments.models import Payment, PaymentStatus
from app.payments.records import find_payment
from app.web.access import public
from app.web.http import from_htmx, see_other

bp = Blueprint("payment", __name__, url_prefix="/payments/<reference>")


def payment_or_404(reference: str) -> Payment:
    return find_payment(wiring.session(), reference) or abort(404)


def hand_over(payment: Payment) -> ResponseReturnValue:
    """Sends the payer to the gateway, or to the page that says why not."""
    status_url = url_for("public.payment.status", reference=payment.reference)
    return see_other(checkout_url(wiring.context(), payment) or status_url)


@bp.get("")
@public
def status(reference: str) -> ResponseReturnValue:
    payment = payment_or_404(reference)
    if request.accept_mimetypes.best_match(["text/html", "application/json"]) == "application/json":
        return {
            "reference": payment.reference,
            "status": payment.status,
            "currency": payment.currency,
            "amount_minor": payment.amount_minor,
            "refunded_minor": 0,
        }
    if from_htmx():  # The pending page, asking for news.
        return ("", 204) if payment.status == PaymentStatus.PENDING else see_other(request.path)
    return render_template(
        "public/payment.html",
        payment=payment,
        checkout_url=checkout_url(wiring.context(), payment),
        gateways=wiring.context().gateways_for(payment.currency),
    )


@bp.post("/retry")
@public
def retry(reference: str) -> ResponseReturnValue:
    earlier, session = payment_or_404(reference), wiring.session()
    gift = giving.gift_to_retry(session, earlier, request.form.get("gateway"))
    payment = giving.give(
        session, wiring.context(), earlier.creator, gift, earlier.reference, earlier.user_id
    )
    return hand_over(payment)
