"""Where gateways reach us: webhooks, and payers sent back. Both give only hints."""

from flask import Blueprint, abort, request
from flask.typing import ResponseReturnValue

from app import wiring
from app.core import rate_limits
from app.core.i18n import ENGLISH
from app.core.ids import as_reference
from app.core.logs import log
from app.gateways.errors import BadSignature, MalformedSignal
from app.gateways.interface import AnyGateway, Hint, IncomingRequest
from app.payments import inbox, inbox_store
from app.payments.handoff import describe
from app.payments.models import Payment, PaymentStatus
from app.payments.queries import lock_payment
from app.payments.status import end_unpaid
from app.payments.timeline import Source
from app.trials.transcript import record_webhook
from app.web.access import public
from app.web.forms.replay import answers_afresh
from app.web.http import accepts_bytes
from app.web.language import asked_language
from app.web.public.payment import payment_or_404, posting, to_status_page
from app.web.throttle import client_address, client_ip, throttle

bp = Blueprint("gateway_callbacks", __name__)

WEBHOOK_BYTES_MAX = 1024 * 1024


@bp.route("/webhooks/<name>", methods=["GET", "POST"])
@bp.route("/webhooks/<name>/<reference>", methods=["GET", "POST"])
@public
@answers_afresh
@accepts_bytes(WEBHOOK_BYTES_MAX)
def webhook(name: str, reference: str | None = None) -> ResponseReturnValue:
    """Checks, stores and answers. It never waits for a gateway."""
    gateway = wiring.context().gateways.get(name) or abort(404)
    if not _from_allowed_address(gateway):
        return _drop(gateway, "address not allowed", 403)
    incoming = _incoming(reference)
    record_webhook(wiring.session(), gateway, incoming)
    try:
        hints = gateway.parse_webhook(incoming)
    except BadSignature:
        return _drop(gateway, "bad signature", 401)
    except MalformedSignal:
        return _drop(gateway, "malformed", 400)
    for hint in hints:
        if not hint.signed:
            _count_unsigned(name, hint)
        inbox_store.receive(wiring.session(), name, hint, Source.WEBHOOK)
    wiring.session().commit()
    return dict(gateway.acknowledgement())


@bp.route("/return/<name>", methods=["GET", "POST"])
@bp.route("/return/<name>/<reference>", methods=["GET", "POST"])
@public
@answers_afresh
def payer_returns(name: str, reference: str | None = None) -> ResponseReturnValue:
    """Touches no cookie: a cross-site POST brings none, and setting one would log the payer out."""
    payment, context = _returning(name, reference), wiring.context()
    gateway, incoming = context.gateways.get(name), _incoming(payment.reference)
    if gateway and (step := gateway.next_step(incoming, describe(context, payment))):
        _count_return(payment)
        return posting(payment, step)
    their_page = _to_their_page(payment)
    _follow_return(payment)
    return their_page


@bp.route("/return/<name>/<reference>/cancelled", methods=["GET", "POST"])
@public
def payer_cancels(name: str, reference: str) -> ResponseReturnValue:
    session, payment = wiring.session(), _returning(name, reference)
    their_page = _to_their_page(payment)
    _follow_return(payment)
    # A saved card's charge cannot be called back.
    if not payment.automatic and not payment.verified:
        payment = lock_payment(session, payment.id)
        end_unpaid(session, payment, PaymentStatus.CANCELLED, Source.RETURN)
    session.commit()
    return their_page


def _to_their_page(payment: Payment) -> ResponseReturnValue:
    """In the language that they paid in, which the gateway's address did not carry.

    Ask before following the return: if that fails, its rollback unloads the payer.
    """
    # A browser that names only other languages would get the site's, which is not read here.
    expected = asked_language() or (None if request.accept_languages else ENGLISH)
    is_lost = payment.payer.language != expected and "lang" not in request.args
    return to_status_page(payment, payment.payer.language if is_lost else None)


def _returning(name: str, reference: str | None) -> Payment:
    if not reference and (gateway := wiring.context().gateways.get(name)):
        reference = gateway.parse_return(_incoming(None)).reference
    # A gateway may join its parameters to our address with & where ? was due.
    payment = payment_or_404((reference or "").partition("&")[0])
    if payment.gateway != name:
        abort(404)
    return payment


def _count_unsigned(name: str, hint: Hint) -> None:
    """By address too, so that a stranger cannot use up what the gateway itself needs."""
    if payment_id := inbox_store.match(wiring.session(), name, hint.reference, hint.gateway_id):
        who = (payment_id, client_address())
        rate_limits.count(wiring.session(), wiring.context().settings, rate_limits.LOOKUPS, who)


def _follow_return(payment: Payment) -> None:
    session, context = wiring.session(), wiring.context()
    if not (gateway := context.gateways.get(payment.gateway)):
        _count_return(payment)
        return
    hint = gateway.parse_return(_incoming(payment.reference))
    if inbox.is_old_news(gateway, payment, hint):
        inbox_store.record_signal(session, payment.id, hint, Source.RETURN)
        session.commit()
    else:
        _count_return(payment)
        inbox.follow_return(session, context, payment.gateway, hint)


def _count_return(payment: Payment) -> None:
    throttle((rate_limits.LOOKUPS, (payment.id, client_address())))


def _incoming(reference: str | None) -> IncomingRequest:
    headers = {name.lower(): value for name, value in request.headers.items()}
    body = request.get_data()  # Before the form, whose parser would use it up.
    return IncomingRequest(headers, request.args, body, as_reference(reference), request.form)


def _from_allowed_address(gateway: AnyGateway) -> bool:
    networks, address = gateway.settings.webhook_ips, client_ip()
    return not networks or bool(address and any(address in network for network in networks))


def _drop(gateway: AnyGateway, reason: str, status: int) -> ResponseReturnValue:
    log.warning("webhook refused", gateway=gateway.name, reason=reason)
    inbox_store.count_dropped(wiring.session(), gateway.name, reason)
    wiring.session().commit()
    return {"error": reason}, status
