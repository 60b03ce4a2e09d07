"""A payment's own page. Creators see references, so it never shows who paid."""

from flask import Blueprint, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue

from app import wiring
from app.donations import giving
from app.payments.checkout import checkout_url
from app.payments.models import CREDITS, Payment, PaymentStatus
from app.payments.records import charges_of, find_payment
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
            "refunded_minor": payment.refunded_minor,
        }
    if from_htmx():  # The pending page, asking for news.
        return ("", 204) if payment.status == PaymentStatus.PENDING else see_other(request.path)
    return render_template(
        "public/payment.html",
        payment=payment,
        paid_minor=_credited_minor(payment) or payment.amount_minor,
        checkout_url=checkout_url(wiring.context(), payment),
        gateways=wiring.context().gateways_for(payment.currency),
    )


@bp.post("/retry")
@public
def retry(reference: str) -> ResponseReturnValue:
    earlier, gateway = payment_or_404(reference), request.form.get("gateway")
    return hand_over(giving.try_again(wiring.session(), wiring.context(), earlier, gateway))


def _credited_minor(payment: Payment) -> int:
    """Not what was asked for, if an admin accepted another amount."""
    charges = charges_of(wiring.session(), payment.id)
    return sum(charge.amount_minor for charge in charges if charge.booking in CREDITS)
