"""Easypaisa hosted checkout: wallets, cards and vouchers in Pakistan.

Nothing that it sends us is signed, and a payer can change the amount. Only the inquiry credits.
"""

import base64
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from typing import Annotated, Final

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.padding import PKCS7
from pydantic import AfterValidator, SecretStr

from app.core.i18n import translatable
from app.core.ids import as_reference, new_reference
from app.core.money import to_major
from app.gateways.errors import GatewayRejected, OutcomeUnknown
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
from app.gateways.parsing import YEARS, Fields
from app.gateways.proof import Assumption, KeyCheck, Step
from app.gateways.reports import ChargeReport, ChargeStatus, LookupRequest, Report

CALL_WORKED, NO_SUCH_ORDER = "0000", "0003"
SETTINGS_AT_FAULT: Final[Mapping[str, str]] = {
    "0004": "EASYPAISA_ACCOUNT_NUMBER",  # Unknown.
    "0005": "EASYPAISA_ACCOUNT_NUMBER",  # Not active.
    "0006": "EASYPAISA_STORE_ID",  # Unknown.
    "0007": "EASYPAISA_STORE_ID",  # Not active.
    "0010": "EASYPAISA_USERNAME and EASYPAISA_PASSWORD",
}
CURRENCY_SUPPORT: Final[Mapping[str, CurrencySupport]] = {"PKR": CurrencySupport(step_minor=1_00)}
CHARGE_STATUSES: Final[Mapping[str | None, ChargeStatus]] = {
    "PAID": ChargeStatus.PAID,
    "PENDING": ChargeStatus.PENDING,
    "UNPAID": ChargeStatus.PENDING,
    "FAILED": ChargeStatus.FAILED,
    "EXPIRED": ChargeStatus.FAILED,
    "REVERSED": ChargeStatus.FAILED,  # Reported with its amount, which undoes any credit.
    "BLOCKED": ChargeStatus.UNRECOGNISED,
}
STORED_FIELDS = (
    "transactionStatus",
    "transactionAmount",
    "transactionDateTime",
    "transactionId",
    "paymentMode",
    "errorCode",
)
PLAIN_FIELDS = frozenset(STORED_FIELDS) | {"responseCode", "responseDesc", "orderId"}


def _fits_aes(key: SecretStr) -> SecretStr:
    if len(key.get_secret_value()) not in (16, 24, 32):
        raise ValueError("must have 16, 24 or 32 characters")
    return key


class EasypaisaSettings(GatewaySettings):
    store_id: Credential
    hash_key: Annotated[Credential, AfterValidator(_fits_aes)]
    username: Credential
    password: Credential
    account_number: Credential


class Easypaisa(Gateway[EasypaisaSettings]):
    name = "easypaisa"
    title = "Easypaisa"
    label = translatable("Easypaisa")
    id_name = None
    settings_model = EasypaisaSettings
    plain_fields = PLAIN_FIELDS
    default_base_url = "https://easypay.easypaisa.com.pk"
    test_base_url = "https://easypaystg.easypaisa.com.pk"
    currency_support = CURRENCY_SUPPORT
    assumptions = (
        Assumption(
            "The store has the checkout at Index.jsf, and not only the revamped one at /tpg/.",
            Step.LOOKUP,
        ),
        Assumption("The v4 inquiry finds orders made by hosted checkout.", Step.LOOKUP),
        Assumption(
            "The v4 inquiry has the fields that third parties use, and needs no RSA signature.",
            Step.LOOKUP,
        ),
        Assumption(
            "postBackURL need not be registered, and may differ for each payment.", Step.LOOKUP
        ),
        Assumption("The address in an IPN ends with our order id.", Step.WEBHOOK),
        Assumption("The inquiry checks the login, store and account before it looks for an order."),
        Assumption("An UNPAID order can still be paid."),
        Assumption("expiryDate is in Pakistan time."),
        Assumption("A form that is posted again continues the same order."),
        Assumption(
            "A return with the status Failure, of an order that has not failed, is a cancellation."
        ),
        Assumption("REVERSED means that the whole amount went back."),
        Assumption("The inquiry reports no fee, so the expected fee from policy is booked."),
    )

    def headers(self) -> Mapping[str, str]:
        login = (
            part.get_secret_value() for part in (self.settings.username, self.settings.password)
        )
        return {"Credentials": base64.b64encode(":".join(login).encode()).decode()}

    def check_keys(self) -> KeyCheck:
        data = self._inquire(new_reference())
        if data.text("responseCode") != NO_SUCH_ORDER:
            return KeyCheck(False, note=f"Easypaisa answered with {_reason(data)}.")
        store = f"store …{self.settings.store_id.get_secret_value()[-3:]}"
        live = {self.default_base_url: True, self.test_base_url: False}.get(self.base_url)
        return KeyCheck(True, store, live, "Only a checkout tests the hash key.")

    def handoff(self, checkout: CheckoutRequest, started: GatewaySession) -> PostForm:
        fields = {
            "storeId": self.settings.store_id.get_secret_value(),
            "amount": f"{to_major(checkout.amount_minor, checkout.currency):.1f}",
            "postBackURL": checkout.return_url,
            "orderRefNum": checkout.reference,
            "autoRedirect": "1",
            "expiryDate": f"{checkout.expires_at.astimezone(PAKISTAN_TIME):%Y%m%d %H%M%S}",
        }
        hashed = hashed_request(self.settings.hash_key.get_secret_value(), fields)
        return PostForm(
            f"{self.base_url}/easypay/Index.jsf", fields | {"merchantHashedReq": hashed}
        )

    def next_step(self, raw: IncomingRequest, checkout: CheckoutRequest) -> PostForm | None:
        given = {**raw.query, **raw.form}
        if not given.get("auth_token") or "status" in given:
            return None
        fields = {"auth_token": given["auth_token"], "postBackURL": checkout.return_url}
        return PostForm(f"{self.base_url}/easypay/Confirm.jsf", fields)

    def parse_return(self, raw: IncomingRequest) -> Hint:
        """A decline says the same, but the inquiry knows of that, and it is asked first."""
        if {**raw.query, **raw.form}.get("status") == "Failure":
            return Hint("return cancelled", raw.reference, topic=Topic.CANCELLED)
        return super().parse_return(raw)

    def parse_webhook(self, raw: IncomingRequest) -> Sequence[Hint]:
        """Easypaisa asks us to fetch `url`. Anyone can name one, so we only read its last part."""
        path = raw.query.get("url", "").partition("?")[0]
        return [Hint("ipn", as_reference(path.rstrip("/").rpartition("/")[2]))]

    def lookup(self, known: LookupRequest) -> Report:
        data = self._inquire(known.reference)
        code = data.text("responseCode")
        if code == NO_SUCH_ORDER:
            return Report(not_found=[known.reference])
        if code != CALL_WORKED:
            raise OutcomeUnknown(f"Easypaisa answered the inquiry with {_reason(data)}.")
        return Report([self._charge(data)])

    def _inquire(self, reference: str) -> Fields:
        asked = {
            "orderId": reference,
            "storeId": self.settings.store_id.get_secret_value(),
            "accountNum": self.settings.account_number.get_secret_value(),
        }
        path = "/easypay-service/rest/v4/inquire-transaction"
        data = self.http.read("POST", path, json=asked).fields
        if not (code := data.text("responseCode")):
            raise OutcomeUnknown("Easypaisa's reply has no response code.")
        if at_fault := SETTINGS_AT_FAULT.get(code):
            raise GatewayRejected(
                f"Easypaisa refused the inquiry with {_reason(data)}. Check {at_fault}."
            )
        return data

    def _charge(self, data: Fields) -> ChargeReport:
        order_id, amount_minor = data.id("orderId"), data.major("transactionAmount", "PKR")
        stated = data.text("transactionStatus")
        status = CHARGE_STATUSES.get(stated)
        if not order_id or not status or (stated in ("PAID", "REVERSED") and not amount_minor):
            raise OutcomeUnknown("Easypaisa's reply has no order, known status or amount.")
        ours = data.text("storeId") == self.settings.store_id.get_secret_value()
        return ChargeReport(
            gateway_id=order_id.upper(),
            reference=as_reference(order_id) if ours else None,
            status=status,
            amount_minor=amount_minor,
            secondary_id=data.id("transactionId"),
            channel=data.text("paymentMode"),
            payable_until=_time(data.text("paymentTokenExpiryDateTime")),
            refunded_minor=amount_minor if stated == "REVERSED" else None,
            reply=data.keep(STORED_FIELDS),
        )


def hashed_request(key: str, fields: Mapping[str, str]) -> str:
    """Encryption, despite its name, and in a mode that protects nothing from being changed."""
    plain = "&".join(f"{name}={fields[name]}" for name in sorted(fields)).encode()
    padder = PKCS7(128).padder()
    encryptor = Cipher(algorithms.AES(key.encode()), modes.ECB()).encryptor()
    encrypted = encryptor.update(padder.update(plain) + padder.finalize()) + encryptor.finalize()
    return base64.b64encode(encrypted).decode()


def _reason(data: Fields) -> str:
    return f"code {data.text('responseCode')} ({data.text('responseDesc') or 'no message'})"


def _time(text: str | None) -> datetime | None:
    with suppress(ValueError):
        moment = datetime.strptime(text or "", "%d/%m/%Y %I:%M %p").replace(tzinfo=PAKISTAN_TIME)
        return moment if moment.year in YEARS else None
    return None
