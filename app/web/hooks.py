"""Where gateways reach us: webhooks, and payers sent back. Both give only hints."""

import ipaddress

from flask import Blueprint, abort, request, url_for
from flask.typing import ResponseReturnValue

from app import wiring
from app.core.ids import as_reference
from app.core.logs import log
from app.gateways.errors import BadSignature, MalformedSignal
from app.gateways.interface import AnyGateway, RawSignal
from app.payments import checkout, inbox, signals
from app.payments.models import Payment, PaymentStatus
from app.payments.records import find_payment
from app.payments.timeline import Source
from app.web.access import public
from app.web.http import see_other

bp = Blueprint("hooks", __name__)

WEBHOOK_BYTES_MAX = 1024 * 1024


@bp.post("/webhooks/<name>")
@bp.post("/webhooks/<name>/<reference>")
@public
def webhook(name: str, reference: str | None = None) -> ResponseReturnValue:
    """Checks, stores and answers. It never waits for a gateway."""
    request.max_content_length = WEBHOOK_BYTES_MAX
    gateway = wiring.context().gateways.get(name) or abort(404)
    if not _from_allowed_address(gateway):
        return _drop(gateway, "address not allowed", 403)
    try:
        hints = gateway.read_signal(_raw_signal(reference))
    except BadSignature:
        return _drop(gateway, "bad signature", 401)
    except MalformedSignal:
        return _drop(gateway, "malformed", 400)
    for hint in hints:
        signals.receive(wiring.session(), name, hint, Source.WEBHOOK)
    wiring.session().commit()
    return {"received": True}


@bp.route("/return/<name>/<reference>", methods=["GET", "POST"])
@public
def payer_returns(name: str, reference: str) -> ResponseReturnValue:
    payment = _follow_return(name, reference)
    return see_other(url_for("public.payment.status", reference=payment.reference))


@bp.route("/return/<name>/<reference>/cancelled", methods=["GET", "POST"])
@public
def payer_cancels(name: str, reference: str) -> ResponseReturnValue:
    payment = _follow_return(name, reference)
    checkout.end_unpaid(wiring.session(), payment.id, PaymentStatus.CANCELLED, Source.RETURN)
    wiring.session().commit()
    return see_other(url_for("public.payment.status", reference=payment.reference))


def _follow_return(name: str, reference: str) -> Payment:
    # A gateway may join its parameters to our address with & where ? was due.
    payment = find_payment(wiring.session(), reference.partition("&")[0])
    if not payment or payment.gateway != name:
        abort(404)
    if gateway := wiring.context().gateways.get(name):
        hint = gateway.read_return(_raw_signal(payment.reference))
        inbox.follow_return(wiring.session(), wiring.context(), name, hint)
    return payment


def _raw_signal(reference: str | None) -> RawSignal:
    headers = {name.lower(): value for name, value in request.headers.items()}
    return RawSignal(headers, request.args.to_dict(), request.get_data(), as_reference(reference))


def _from_allowed_address(gateway: AnyGateway) -> bool:
    if not gateway.settings.webhook_ips:
        return True
    try:
        address = ipaddress.ip_address(request.remote_addr or "")
    except ValueError:
        return False
    address = getattr(address, "ipv4_mapped", None) or address
    return any(address in network for network in gateway.settings.webhook_ips)


def _drop(gateway: AnyGateway, reason: str, status: int) -> ResponseReturnValue:
    log.warning("webhook refused", gateway=gateway.name, reason=reason)
    signals.count_dropped(wiring.session(), gateway.name, reason)
    wiring.session().commit()
    return {"error": reason}, status
