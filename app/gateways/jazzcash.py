"""JazzCash page redirection: wallets, cards and vouchers in Pakistan.

The hash covers values but not their names, and every payer holds a signed form. So a signed return
or IPN proves nothing, and only the status inquiry credits.
"""

import hmac
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Annotated, Any, Final, Literal

from app.core.environment import AnyCase
from app.core.errors import SetupError
from app.core.i18n import translatable
from app.core.ids import as_reference, new_reference
from app.core.settings import Settings
from app.gateways.capabilities import RefundRequest, SupportsRefunds
from app.gateways.errors import (
    BadSignature,
    GatewayRejected,
    MalformedSignal,
    OutcomeUnknown,
    Unanswered,
)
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
from app.gateways.proof import Assumption, KeyCheck, Step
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


@dataclass(frozen=True)
class Platform:
    """JazzCash runs two, and an account's credentials work on only one of them."""

    live_urls: tuple[str, ...]  # The first is the default.
    test_url: str | None  # None where the credentials alone pick the mode.
    form_path: str
    inquiry_path: str
    refund_paths: Mapping[str | None, str]  # By channel.

    def is_live(self, url: str) -> bool | None:
        """None where the address does not tell."""
        if self.test_url and url in (*self.live_urls, self.test_url):
            return url != self.test_url
        return None


WALLET, CARD = "MWALLET", "MPAY"
ORCHESTRATOR = Platform(
    live_urls=("https://onlinepayments.jazzcash.com.pk/payment-orchestrator",),
    test_url=None,
    form_path="/CustomerPortal/transactionmanagement/merchantform",
    inquiry_path="/api/v2/rest/payments/status/inquiry",
    refund_paths={
        WALLET: "/api/v1/rest/payments/m-wallet/refund",
        CARD: "/api/v1/rest/payments/mpgs/v2.0/authorize/refund",
    },
)
LEGACY = Platform(
    live_urls=("https://pgw.jazzcash.com.pk", "https://payments.jazzcash.com.pk"),
    test_url="https://sandbox.jazzcash.com.pk",
    form_path="/CustomerPortal/transactionmanagement/merchantform/",
    inquiry_path="/ApplicationAPI/API/PaymentInquiry/Inquire",
    refund_paths={
        # Its inquiry is not known to name the channel, so such a payment is tried as a wallet's.
        None: "/ApplicationAPI/API/Purchase/domwalletrefundtransaction",
        WALLET: "/ApplicationAPI/API/Purchase/domwalletrefundtransaction",
        CARD: "/ApplicationAPI/API/authorize/Refund",
    },
)

CURRENCY_SUPPORT: Final[Mapping[str, CurrencySupport]] = {"PKR": CurrencySupport()}
CALL_WORKED, COMPLETED = "000", "121"
PENDING = frozenset(["013", "124", "157", "210"])
NOT_THERE = frozenset(["109", "199", "999"])  # Also said of a payment that is only just begun.
CANCELLED = frozenset(["112", "410", "412"])
ENDED = CANCELLED | {"116", "129"}
DECLINED = frozenset(
    {"001", "002", "003", "004", "024", "066", "067", "156"}
    | {"402", "403", "404", "405", "406", "407", "429", "432", "459"}
    | {"922", "923", "925", "926", "929"}
)
REVERSED = frozenset(["119", "122", "131"])
DISPUTED = frozenset(["126", "128"])
FAILED_STATUSES = frozenset(["Failed", "Dropped", "Validation Failed"])  # Whatever the code.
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
PLAIN_FIELDS = frozenset(STORED_FIELDS) | {
    "pp_ResponseCode",
    "ResponseCode",
    "pp_ResponseMessage",
    "pp_TxnRefNo",
    "platform",
}


class JazzCashSettings(GatewaySettings):
    merchant_id: Credential
    password: Credential
    integrity_salt: Credential
    mpin: Credential | None = None
    platform: Annotated[Literal["orchestrator", "legacy"], AnyCase] = "orchestrator"


class JazzCash(Gateway[JazzCashSettings], SupportsRefunds):
    name = "jazzcash"
    title = "JazzCash"
    label = translatable("JazzCash")
    id_name = None
    settings_model = JazzCashSettings
    plain_fields = PLAIN_FIELDS
    default_base_url = ORCHESTRATOR.live_urls[0]
    currency_support = CURRENCY_SUPPORT
    pending_hours = 24
    assumptions = (
        Assumption(
            "The form and the inquiry's reply are hashed as in the guides' examples.", Step.LOOKUP
        ),
        Assumption("The IPN is JSON, and is hashed in the same way.", Step.WEBHOOK),
        Assumption(
            "A refund to a wallet is answered with the code 000 in pp_ResponseCode.",
            Step.REFUND,
            only_if=lambda charge: charge.channel != CARD,
        ),
        Assumption(
            "A refund to a card has the address and fields that third parties use.",
            Step.REFUND,
            only_if=lambda charge: charge.channel == CARD,
        ),
        Assumption(
            "On the orchestrator, test and live credentials look alike and share a host, so the "
            "mode cannot be checked."
        ),
        Assumption("An inquiry made sooner than the advised ten minutes does no harm."),
        Assumption("An inquiry about an unknown reference gets a signed reply with the code 000."),
        Assumption(
            "The return carries pp_TxnRefNo and pp_ResponseCode, as it does on the legacy platform."
        ),
        Assumption("A form that is posted again continues the same transaction."),
        Assumption("The inquiry reports no fee, so the expected fee from policy is booked."),
        Assumption("The inquiry does not say how much was refunded, so an admin has to."),
        Assumption(
            "The reply to a card refund, or to any refund on the legacy platform, may have no "
            "hash that can be checked."
        ),
        Assumption(
            "On the legacy platform, the inquiry needs no pp_Version.",
            Step.LOOKUP,
            only_if=lambda charge: "pp_Amount" not in charge.reply,  # Only that one is credited so.
        ),
        Assumption(
            "On the legacy platform, a form with a missing or wrong hash is refused, so what was "
            "paid is the amount in our form."
        ),
    )

    def __init__(self, settings: JazzCashSettings, site: Settings) -> None:
        self.platform = platform = LEGACY if settings.platform == "legacy" else ORCHESTRATOR
        url = settings.base_url or (not site.live and platform.test_url) or platform.live_urls[0]
        super().__init__(settings.model_copy(update={"base_url": url}), site)

    def check_mode(self) -> None:
        other = ORCHESTRATOR if self.platform is LEGACY else LEGACY
        if self.base_url in (*other.live_urls, other.test_url):
            raise SetupError(
                "JAZZCASH_BASE_URL is a host of the other platform, but JAZZCASH_PLATFORM is "
                f"{self.settings.platform}. Change one of them."
            )
        if self.platform.is_live(self.base_url) not in (None, self.site.live):
            raise SetupError(
                "JAZZCASH_BASE_URL is the host for the other mode, but TIPJAR_MODE is "
                f"{self.site.mode}. Unset it."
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
        return KeyCheck(True, merchant, self.platform.is_live(self.base_url), note)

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
        return PostForm(self.base_url + self.platform.form_path, self._as_merchant(fields))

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
        # With no details, it may be about a form that the payer has yet to send.
        has_failed = data.text("pp_Status") in FAILED_STATUSES and data.id("pp_TxnRefNo")
        if data.text("pp_PaymentResponseCode") in NOT_THERE and not has_failed:
            return Report(not_found=[known.reference])
        return Report([self._charge(data, known)])

    def _inquire(self, reference: str) -> Fields:
        """A refusal of the keys needs no hash: with a wrong salt, none could be checked."""
        asked = self._as_merchant({"pp_TxnRefNo": reference})
        try:
            data = self.http.read("POST", self.platform.inquiry_path, json=asked).fields
        except Unanswered:
            raise
        except OutcomeUnknown as error:
            raise OutcomeUnknown(
                f"{error} Its firewall answers so to servers in some countries. "
                "Check also JAZZCASH_PLATFORM."
            ) from None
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

    def _with_what_was_asked(self, data: Fields, known: LookupRequest) -> Fields:
        """A legacy reply names no payment, so it must be the direct answer to our own inquiry,
        never something that was sent to us. Its amount is the one that our signed form fixed.
        Whatever it does name stands, and is compared as usual."""
        asked = {
            "pp_TxnRefNo": known.reference,
            "pp_MerchantID": self.settings.merchant_id.get_secret_value(),
            "pp_Amount": known.amount_minor,
        }
        named = {name: value for name, value in data.raw.items() if value not in (None, "")}
        return Fields(asked | named)

    def _charge(self, reply: Fields, known: LookupRequest) -> ChargeReport:
        data = self._with_what_was_asked(reply, known) if self.platform is LEGACY else reply
        asked = known.reference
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
            reply=reply.keep(STORED_FIELDS),
        )

    def can_refund(self, channel: str | None) -> bool:
        return bool(self.settings.mpin) and channel in self.platform.refund_paths

    def refund(self, order: RefundRequest) -> RefundReport:
        asked = {
            "pp_TxnRefNo": order.charge_id,
            "pp_Amount": str(order.amount_minor),
            "pp_TxnCurrency": order.currency,
        }
        is_legacy, is_card = self.platform is LEGACY, order.channel == CARD
        if self.settings.mpin and not (is_legacy and is_card):
            asked["pp_MerchantMPIN"] = self.settings.mpin.get_secret_value()
        if not (path := self.platform.refund_paths.get(order.channel)):
            raise GatewayRejected("JazzCash has no call that refunds this way of paying.")
        data = self.http.write("POST", path, json=self._as_merchant(asked)).fields
        # The legacy platform's own samples of this reply have an empty hash.
        believed = self._is_signed(data) or (is_legacy and not data.text("pp_SecureHash"))
        code = data.text("pp_ResponseCode") if believed else None
        if is_card:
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
    code, stated = data.text("pp_PaymentResponseCode"), data.text("pp_Status")
    if code == COMPLETED and stated == "Completed":
        return ChargeStatus.PAID
    if code in ENDED | DECLINED or stated in FAILED_STATUSES:
        return ChargeStatus.FAILED
    if code in REVERSED | DISPUTED:
        return ChargeStatus.UNRECOGNISED
    if code in PENDING or stated == "Pending":
        return ChargeStatus.PENDING
    raise OutcomeUnknown(f"JazzCash gave the payment the code {code}, which decides nothing.")


def _time(moment: datetime) -> str:
    return f"{moment.astimezone(PAKISTAN_TIME):%Y%m%d%H%M%S}"
