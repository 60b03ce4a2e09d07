"""RupantorPay: bKash, Nagad and Rocket in Bangladesh.

Checkout returns no id, and the webhook is unsigned. The id comes from whoever calls us, so a charge
is ours only if the verify reply's own metadata names our reference.
"""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Final
from urllib.parse import parse_qsl, urlsplit

from app.core.errors import SetupError
from app.core.i18n import translatable
from app.core.ids import as_reference, new_reference
from app.core.money import plain_amount
from app.gateways.errors import GatewayRejected, IdRejected, OutcomeUnknown
from app.gateways.interface import (
    CheckoutRequest,
    Credential,
    CurrencySupport,
    Gateway,
    GatewaySession,
    GatewaySettings,
    Hint,
    IncomingRequest,
)
from app.gateways.parsing import Fields, parse_json
from app.gateways.proof import Assumption, KeyCheck, Step
from app.gateways.reports import ChargeReport, ChargeStatus, LookupRequest, Report
from app.gateways.transport import GatewayResponse

CURRENCY_SUPPORT: Final[Mapping[str, CurrencySupport]] = {"BDT": CurrencySupport()}
CHARGE_STATUSES: Final[Mapping[str | None, ChargeStatus]] = {
    "COMPLETED": ChargeStatus.PAID,
    "PENDING": ChargeStatus.PENDING,
    "ERROR": ChargeStatus.FAILED,
}
STORED_FIELDS = ("status", "amount", "currency", "transaction_id", "trx_id", "payment_method")
PLAIN_FIELDS = frozenset(STORED_FIELDS) | {"transactionId", "message", "metadata", "reference"}


class RupantorPaySettings(GatewaySettings):
    api_key: Credential


class RupantorPay(Gateway[RupantorPaySettings]):
    name = "rupantorpay"
    title = "RupantorPay"
    label = translatable("bKash, Nagad, Rocket")
    settings_model = RupantorPaySettings
    plain_fields = PLAIN_FIELDS
    default_base_url = "https://payment.rupantorpay.com/api"
    currency_support = CURRENCY_SUPPORT
    assumptions = (
        Assumption("The checkout takes the fields of the documents' sample.", Step.START),
        Assumption("The webhook carries the transaction id, as a form or JSON.", Step.WEBHOOK),
        Assumption("Verify gives back the metadata that holds our reference.", Step.LOOKUP),
        Assumption("The webhook has no signature that could be checked."),
        Assumption("HTTP 401 or 403, or a refusal that names only the API key, means a wrong key."),
        Assumption("A payment in ERROR may still complete, so a later COMPLETED wins."),
        Assumption("The verified amount is what the payer paid, before any fee."),
        Assumption("Verify reports no fee, so the expected fee from policy is booked."),
        Assumption("Verify answers the same when it is asked again."),
    )

    def check_mode(self) -> None:
        if not self.site.live and not self.settings.base_url:
            raise SetupError(
                "RUPANTORPAY_BASE_URL is not set. RupantorPay publishes no test host, and its "
                "own would move real money in sandbox mode. `tipjar sandbox` gives a simulated one."
            )

    def headers(self) -> Mapping[str, str]:
        host = urlsplit(self.site.base_url).hostname or ""
        key = self.settings.api_key.get_secret_value()
        return {"X-API-KEY": key, "X-CLIENT": host.encode("idna").decode()}

    def check_keys(self) -> KeyCheck:
        """Never accepts: no document says how a bad key's refusal differs from an unknown id's."""
        reply = self._ask_about(new_reference())
        message = reply.fields.text("message") or "no message"
        if reply.status in (401, 403) or _blames_the_key(message):
            raise GatewayRejected(
                f"RupantorPay refused the call with HTTP {reply.status} ({message}). "
                "Check RUPANTORPAY_API_KEY."
            )
        if not isinstance(reply.fields.raw.get("status"), bool | str):
            raise OutcomeUnknown("RupantorPay's reply could not be understood.")
        return KeyCheck(
            False,
            note=f'Asked about a made-up payment, RupantorPay said "{message}". '
            "A wrong key may get the same answer, so only a checkout tests the key.",
        )

    def start(self, checkout: CheckoutRequest) -> GatewaySession:
        body = {
            "fullname": checkout.payer_name,
            "email": checkout.payer_email,
            "amount": plain_amount(checkout.amount_minor, checkout.currency),
            "success_url": checkout.return_url,
            "cancel_url": checkout.cancel_url,
            "webhook_url": f"{checkout.webhook_url}/{checkout.reference}",
            "metadata": dict(checkout.metadata),
        }
        reply = self.http.write("POST", "/payment/checkout", json=body)
        url = reply.fields.url("payment_url")
        # Not any truthy status: "error" has been seen there.
        if reply.ok and reply.fields.raw.get("status") in (True, "1") and url:
            return GatewaySession(url)
        raise GatewayRejected(f"RupantorPay gave no payment link: {reply.fields.text('message')}")

    def parse_webhook(self, raw: IncomingRequest) -> Sequence[Hint]:
        gateway_id = _transaction_id(raw)
        return [Hint("notification", raw.reference, gateway_id)] if gateway_id else []

    def parse_return(self, raw: IncomingRequest) -> Hint:
        return Hint("return", raw.reference, _transaction_id(raw))

    def reference_of(self, gateway_id: str) -> str | None:
        return self._verify(gateway_id).reference

    def lookup(self, known: LookupRequest) -> Report:
        return Report([self._verify(gateway_id) for gateway_id in known.charge_ids])

    def _ask_about(self, asked_id: str) -> GatewayResponse:
        return self.http.read("POST", "/payment/verify-payment", json={"transaction_id": asked_id})

    def _verify(self, asked_id: str) -> ChargeReport:
        reply = self._ask_about(asked_id)
        data = reply.fields
        status = CHARGE_STATUSES.get(data.text("status"))
        if not reply.ok or status is None:
            # An unknown id and a bad key look alike, so neither counts as "not found".
            failure = IdRejected if data.raw.get("status") is False else OutcomeUnknown
            raise failure(f"RupantorPay did not verify it: {data.text('message') or 'no message'}")
        # The reply's own id, so that another spelling of it cannot become a second charge.
        gateway_id, currency = data.id("transaction_id"), data.currency("currency")
        amount_minor = data.major("amount", self.counted_in(currency))
        if not gateway_id or (status is ChargeStatus.PAID and not amount_minor):
            raise OutcomeUnknown("RupantorPay's reply has no transaction id or no amount.")
        reference = as_reference(data.object("metadata").text("reference"))
        if status is ChargeStatus.PENDING and not reference:
            raise OutcomeUnknown("RupantorPay says it is pending, but not whose it is.")
        return ChargeReport(
            gateway_id=gateway_id,
            reference=reference,
            status=status,
            amount_minor=amount_minor,
            currency=currency,
            secondary_id=data.id("trx_id"),
            channel=data.text("payment_method"),
            reply=data.keep(STORED_FIELDS),
        )


def _blames_the_key(message: str) -> bool:
    """The wording is undocumented, so this may warn an operator but never decides a payment."""
    words = message.lower()
    return bool(re.search("api.?key", words)) and "transaction" not in words


def _transaction_id(raw: IncomingRequest) -> str | None:
    """The one thing worth reading from an unsigned request, in each form it is said to take."""
    sources = [Fields(dict(raw.query)), Fields(dict(parse_qsl(raw.body.decode(errors="replace"))))]
    with suppress(ValueError):
        sources.append(Fields(parse_json(raw.body)))
    found = (fields.id(name) for fields in sources for name in ("transactionId", "transaction_id"))
    return next(filter(None, found), None)
