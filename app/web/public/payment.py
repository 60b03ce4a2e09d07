"""A payment's own page. Creators see references, so it never shows who paid."""

from flask import Blueprint, abort, render_template, request, url_for
from flask.typing import ResponseReturnValue
from flask_babel import lazy_gettext as _l

from app import wiring
from app.core.rate_limits import LOOKUPS
from app.donations import checkout
from app.gateways.interface import PostForm, Redirect
from app.gateways.registry import MANUAL_GATEWAYS
from app.pages.profile import thanks_for
from app.payments import claims, handoff
from app.payments.admin.pasted_ids import parse_claimed_id
from app.payments.checkout import CheckoutResult
from app.payments.intents import Intent, find_attempt, is_being_confirmed
from app.payments.models import UNPAID, Payment, PaymentStatus
from app.payments.queries import find_payment
from app.web.access import public
from app.web.forms import Form, Typed
from app.web.http import from_htmx, see_other
from app.web.language import chosen_language
from app.web.template_helpers import policy
from app.web.throttle import client_address, throttle

bp = Blueprint("payment", __name__, url_prefix="/payments/<reference>")


class ClaimForm(Form):
    name = Typed(_l("Name on your account"))
    transaction_id = Typed(
        _l("Transaction id, from your receipt"), parse_claimed_id, required=False
    )


def payment_or_404(reference: str) -> Payment:
    return find_payment(wiring.session(), reference) or abort(404)


def _attempt_or_404(reference: str) -> tuple[Payment, Intent]:
    return find_attempt(wiring.session(), reference) or abort(404)


def to_status_page(payment: Payment, language: str | None = None) -> ResponseReturnValue:
    return see_other(url_for("public.payment.status", reference=payment.reference, lang=language))


def hand_over(result: CheckoutResult) -> ResponseReturnValue:
    """Sends the payer to the gateway, or to the page that says how to pay or why they cannot."""
    if isinstance(result.handoff, Redirect):
        return see_other(result.handoff.url)
    if isinstance(result.handoff, PostForm):
        return see_other(url_for("public.payment.pay", reference=result.payment.reference))
    return to_status_page(result.payment)


def posting(payment: Payment, form: PostForm) -> ResponseReturnValue:
    return render_template("public/handoff.html", payment=payment, handoff=form)


@bp.get("")
@public
def status(reference: str) -> ResponseReturnValue:
    payment, intent = _attempt_or_404(reference)
    if request.accept_mimetypes.best_match(["text/html", "application/json"]) == "application/json":
        return {
            "reference": payment.reference,
            "status": payment.status,
            "currency": payment.currency,
            "amount_minor": payment.amount_minor,
            "refunded_minor": payment.refunded_minor,
        }
    if from_htmx():  # The pending page, asking for news.
        waits = payment.status == PaymentStatus.PENDING and not _overtaken_by(payment, intent)
        return ("", 204) if waits else see_other(request.path)
    return _page(payment, intent, ClaimForm(formdata=None))


@bp.get("/pay")
@public
def pay(reference: str) -> ResponseReturnValue:
    payment, intent = _attempt_or_404(reference)
    if intent.blocker:
        return to_status_page(intent.blocker)
    if _is_shut(payment):
        return to_status_page(payment)
    throttle((LOOKUPS, (payment.id, client_address())))  # A hand-over may call the gateway.
    way = handoff.handoff_for(wiring.session(), wiring.context(), payment)
    return (
        posting(payment, way)
        if isinstance(way, PostForm)
        else hand_over(CheckoutResult(payment, way))
    )


@bp.post("/retry")
@public
def retry(reference: str) -> ResponseReturnValue:
    earlier, gateway = payment_or_404(reference), request.form.get("gateway")
    throttle((LOOKUPS, (earlier.id, client_address())))
    asked = (gateway, client_address(), chosen_language())
    return hand_over(checkout.try_again(wiring.session(), wiring.context(), earlier, *asked))


@bp.post("/claim")
@public
def claim(reference: str) -> ResponseReturnValue:
    (payment, intent), form = _attempt_or_404(reference), ClaimForm()
    if form.validate():
        session = wiring.session()
        if claims.claim(session, payment, form.name.data, form.transaction_id.data):
            claims.tell_admins(session, wiring.context().settings, payment)
        session.commit()
        return to_status_page(payment)
    return _page(payment, intent, form)


@bp.post("/claim/withdraw")
@public
def withdraw_claim(reference: str) -> ResponseReturnValue:
    payment = payment_or_404(reference)
    claims.withdraw_claim(wiring.session(), payment)
    wiring.session().commit()
    return to_status_page(payment)


def _overtaken_by(payment: Payment, intent: Intent) -> Payment | None:
    """The sibling because of which an open or unpaid attempt's page asks for nothing."""
    asks = payment.status in (PaymentStatus.PENDING, *UNPAID) and not is_being_confirmed(payment)
    return intent.blocker if asks else None


def _is_shut(payment: Payment) -> bool:
    """Money that is on its way is still counted, but nobody is asked to set out."""
    return bool(payment.creator and not payment.creator.is_open)


def _page(payment: Payment, intent: Intent, form: ClaimForm) -> ResponseReturnValue:
    session, context = wiring.session(), wiring.context()
    page, is_shut = thanks_for(session, payment), _is_shut(payment)
    return form.render(
        "public/payment.html",
        payment=payment,
        intent=intent,
        overtaken_by=_overtaken_by(payment, intent),
        page=page,
        # Not what was asked for, if an admin accepted another amount.
        paid_minor=page.credited_minor or payment.amount_minor,
        is_shut=is_shut,
        payable=not is_shut and handoff.is_payable(context, payment),
        by_hand=payment.gateway in MANUAL_GATEWAYS,
        instructions=not (intent.blocker or is_shut) and handoff.instructions_for(context, payment),
        offers=[] if intent.blocker else checkout.retry_offers(session, context, policy(), payment),
    )
