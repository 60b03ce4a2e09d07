"""JazzCash page redirection: wallets, cards and vouchers in Pakistan.

The hash covers values but not their names, and every payer holds a signed form. So a signed return
or IPN proves nothing, and only the status inquiry credits.
"""

import hmac
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, Final

from app.core.i18n import translatable
from app.core.ids import as_reference, new_reference
from app.gateways.capabilities import RefundRequest, SupportsRefunds
from app.gateways.errors import BadSignature, GatewayRejected, MalformedSignal, OutcomeUnknown
from app.gateways.interface import (
    CheckoutRequest,
    Credential,
    CurrencySupport,
    Gateway,
    GatewaySession,
    GatewaySettings,
    Hint,
    IncomingRequest,
    PostForm,
    Topic,
)
from app.gateways.pakistan import PAKISTAN_TIME
from app.gateways.parsing import Fields, parse_json, signatures_match
from app.gateways.proof import Assumption, KeyCheck
from app.gateways.reports import (
    ChargeReport,
    ChargeStatus,
    DisputeReport,
    DisputeStatus,
    LookupRequest,
    RefundReport,
    RefundStatus,
    Report,
)

CURRENCY_SUPPORT: Final[Mapping[str, CurrencySupport]] = {"PKR": CurrencySupport()}
REFUND_PATHS: Final[Mapping[str | None, str]] = {
    "MWALLET": "/api/v1/rest/payments/m-wallet/refund",
    "MPAY": "/api/v1/rest/payments/mpgs/v2.0/authorize/refund",
}

CALL_WORKED, COMPLETED = "000", "121"
PENDING = frozenset(["013", "124", "157", "210"])
NOT_THERE = frozenset(["109", "199", "999"])  # Also said of a payment that is only just begun.
CANCELLED = frozenset(["112", "410", "412"])
ENDED = CANCELLED | {"116", "129"}
DECLINED = frozenset(
    {"001", "002", "003", "004", "024", "066", "067", "156"}
    | {"402", "404", "405", "459", "922", "923", "926", "929"}
)
REVERSED = frozenset(["119", "122", "131"])
DISPUTED = frozenset(["126", "128"])
KEYS_REFUSED = frozenset(["101", "110", "111", "115"])
REFUND_REFUSED = KEYS_REFUSED | {"105", "132", "451", "452", "454", "455"}
STORED_FIELDS = (
    "pp_PaymentResponseCode",
    "pp_Status",
    "pp_Amount",
    "pp_TxnType",
    "pp_TxnDateTime",
    "pp_RetrievalReferenceNo",
    "pp_SettlementDate",
)


class JazzCashSettings(GatewaySettings):
    merchant_id: Credential
    password: Credential
    integrity_salt: Credential
    mpin: Credential | None = None


class JazzCash(Gateway[JazzCashSettings], SupportsRefunds):
    name = "jazzcash"
    title = "JazzCash"
    label = translatable("JazzCash")
    settings_model = JazzCashSettings
    default_base_url = "https://onlinepayments.jazzcash.com.pk/payment-orchestrator"
    currency_support = CURRENCY_SUPPORT
    pending_hours = 24
    assumptions = (
        Assumption(
            "Test and live credentials look alike and share a host, so the mode cannot be checked."
        ),
        Assumption("An inquiry made sooner than the advised ten minutes does no harm."),
        Assumption(
            "The return carries pp_TxnRefNo and pp_ResponseCode, as it did on the older platform."
        ),
        Assumption("A form that is posted again continues the same transaction."),
        Assumption("The inquiry reports no fee, so the expected fee from policy is booked."),
        Assumption("The inquiry does not say how much was refunded, so an admin has to."),
        Assumption("The reply to a card refund has no hash that can be checked."),
    )

    def check_keys(self) -> KeyCheck:
        data = self._inquire(new_reference())
        if data.text("pp_ResponseCode") != CALL_WORKED:
            return KeyCheck(False, note=f"JazzCash answered with {self._reason(data)}.")
        if not self._is_signed(data):
            raise GatewayRejected(
                "JazzCash's reply has no valid hash, so no payment could be credited. "
                "Check JAZZCASH_INTEGRITY_SALT."
            )
        merchant = f"merchant …{self.settings.merchant_id.get_secret_value()[-3:]}"
        note = "Only a refund tests the MPIN." if self.settings.mpin else ""
        return KeyCheck(True, merchant, note=note)

    def handoff(self, checkout: CheckoutRequest, started: GatewaySession) -> PostForm:
        """Nothing that a person typed goes in: an & in a value would let the fields be recut."""
        fields = {
            "pp_Version": "1.1",
            "pp_TxnType": "",
            "pp_Language": "EN",
            "pp_TxnRefNo": checkout.reference,
            "pp_Amount": str(checkout.amount_minor),
            "pp_TxnCurrency": checkout.currency,
            "pp_TxnDateTime": _time(checkout.created_at),
            "pp_TxnExpiryDateTime": _time(checkout.created_at + timedelta(days=1)),
            "pp_BillReference": checkout.reference,
            "pp_Description": checkout.description,
            "pp_ReturnURL": self.site.url(f"/return/{self.name}"),  # The one that is registered.
            "pp_SubMerchantID": "",
            "pp_BankID": "",
            "pp_ProductID": "",
        }
        page = f"{self.base_url}/CustomerPortal/transactionmanagement/merchantform"
        return PostForm(page, self._as_merchant(fields))

    def parse_return(self, raw: IncomingRequest) -> Hint:
        """The inquiry may know nothing of a payer who gave up, so the return's code is used."""
        given = {**raw.query, **raw.form}
        reference = raw.reference or as_reference(given.get("pp_TxnRefNo"))
        if (code := given.get("pp_ResponseCode")) in ENDED | DECLINED:
            topic = Topic.CANCELLED if code in CANCELLED else Topic.DECLINED
            return Hint(f"return {topic}", reference, topic=topic)
        return Hint("return", reference)

    def parse_webhook(self, raw: IncomingRequest) -> Sequence[Hint]:
        try:
            ipn = Fields(parse_json(raw.body))  # The hash is inside it, and covers its values.
        except ValueError:
            raise MalformedSignal from None
        if not self._is_signed(ipn):
            raise BadSignature
        reference = as_reference(ipn.text("pp_TxnRefNo"))
        topic = Topic.PAID if ipn.text("pp_ResponseCode") == COMPLETED else Topic.PAYMENT
        return [Hint(f"ipn {topic}", reference, reference, True, topic)] if reference else []

    def acknowledgement(self) -> Mapping[str, object]:
        received = {"pp_ResponseMessage": "IPN received successfully"}
        return self._signed({"pp_ResponseCode": CALL_WORKED, **received})

    def lookup(self, known: LookupRequest) -> Report:
        data = self._inquire(known.reference)
        if data.text("pp_ResponseCode") != CALL_WORKED:
            failure = GatewayRejected if self._is_signed(data) else OutcomeUnknown
            raise failure(f"JazzCash answered the inquiry with {self._reason(data)}.")
        if not self._is_signed(data):
            raise OutcomeUnknown("JazzCash's reply has no valid hash.")
        if data.text("pp_PaymentResponseCode") in NOT_THERE:
            return Report(not_found=[known.reference])
        return Report([self._charge(data, known.reference)])

    def _inquire(self, reference: str) -> Fields:
        """A refusal of the keys needs no hash: with a wrong salt, none could be checked."""
        asked = self._as_merchant({"pp_TxnRefNo": reference})
        data = self.http.read("POST", "/api/v2/rest/payments/status/inquiry", json=asked).fields
        if not (code := data.text("pp_ResponseCode")):
            raise OutcomeUnknown("JazzCash's reply has no response code.")
        if code in KEYS_REFUSED:
            raise GatewayRejected(
                f"JazzCash refused the inquiry with {self._reason(data)}. "
                "Check JAZZCASH_MERCHANT_ID, JAZZCASH_PASSWORD and JAZZCASH_INTEGRITY_SALT."
            )
        return data

    def _reason(self, data: Fields) -> str:
        """In JazzCash's own words, less the password, which its replies are known to echo."""
        code = "code" if self._is_signed(data) else "the unsigned code"
        message = data.text("pp_ResponseMessage") or "no message"
        message = message.replace(self.settings.password.get_secret_value(), "…")
        return f"{code} {data.text('pp_ResponseCode')} ({message})"

    def _charge(self, data: Fields, asked: str) -> ChargeReport:
        code, status = data.text("pp_PaymentResponseCode"), _status(data)
        answered, merchant = data.id("pp_TxnRefNo"), data.text("pp_MerchantID")
        if status == ChargeStatus.PAID and not (answered and merchant and data.minor("pp_Amount")):
            raise OutcomeUnknown("JazzCash's reply has no reference, merchant or amount.")
        ours = merchant in (None, self.settings.merchant_id.get_secret_value())
        return ChargeReport(
            gateway_id=answered or asked,
            reference=as_reference(answered or asked) if ours else None,
            status=status,
            amount_minor=data.minor("pp_Amount"),
            secondary_id=data.id("pp_RetrievalReferenceNo"),
            channel=data.text("pp_TxnType"),
            # Its own sample pairs a success with a failure's message.
            message=data.text("pp_PaymentResponseMessage") if code in ENDED | DECLINED else None,
            refund_unstated=code in REVERSED,
            disputes=[DisputeReport(asked, DisputeStatus.OPEN)] if code in DISPUTED else [],
            reply=data.keep(STORED_FIELDS),
        )

    def can_refund(self, channel: str | None) -> bool:
        return bool(self.settings.mpin) and channel in REFUND_PATHS

    def refund(self, order: RefundRequest) -> RefundReport:
        asked = {
            "pp_TxnRefNo": order.charge_id,
            "pp_Amount": str(order.amount_minor),
            "pp_TxnCurrency": order.currency,
            "pp_MerchantMPIN": self.settings.mpin.get_secret_value() if self.settings.mpin else "",
        }
        path = REFUND_PATHS[order.channel]
        data = self.http.write("POST", path, json=self._as_merchant(asked)).fields
        code = data.text("pp_ResponseCode") if self._is_signed(data) else None
        if order.channel == "MPAY":
            code = code or data.text("ResponseCode")
        if code in REFUND_REFUSED:
            raise GatewayRejected(f"JazzCash refused the refund with code {code}.")
        if code != CALL_WORKED:
            raise OutcomeUnknown("JazzCash did not say whether it made the refund.")
        return RefundReport(None, RefundStatus.FINISHED, order.amount_minor)

    def _as_merchant(self, fields: Mapping[str, str]) -> dict[str, str]:
        credentials = {
            "pp_MerchantID": self.settings.merchant_id.get_secret_value(),
            "pp_Password": self.settings.password.get_secret_value(),
        }
        return self._signed({**fields, **credentials})

    def _signed(self, fields: Mapping[str, str]) -> dict[str, str]:
        salt = self.settings.integrity_salt.get_secret_value()
        return {**fields, "pp_SecureHash": secure_hash(salt, fields)}

    def _is_signed(self, data: Fields) -> bool:
        expected = self._signed(data.raw)["pp_SecureHash"]
        return signatures_match(expected, data.text("pp_SecureHash") or "")


def secure_hash(salt: str, fields: Mapping[str, Any]) -> str:
    names = sorted(name for name in fields if name.startswith("pp") and name != "pp_SecureHash")
    values = [str(fields[name]) for name in names if fields[name] is not None]
    message = "&".join([salt, *filter(str.strip, values)]).encode("latin-1", errors="replace")
    return hmac.new(salt.encode(), message, "sha256").hexdigest().upper()


def _status(data: Fields) -> ChargeStatus:
    code = data.text("pp_PaymentResponseCode")
    if code == COMPLETED and data.text("pp_Status") == "Completed":
        return ChargeStatus.PAID
    if code in PENDING:
        return ChargeStatus.PENDING
    if code in ENDED | DECLINED:
        return ChargeStatus.FAILED
    if code in REVERSED | DISPUTED:
        return ChargeStatus.UNRECOGNISED
    raise OutcomeUnknown(f"JazzCash gave the payment the code {code}, which decides nothing.")


def _time(moment: datetime) -> str:
    return f"{moment.astimezone(PAKISTAN_TIME):%Y%m%d%H%M%S}"
