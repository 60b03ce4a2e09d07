"""Paystack's settings, and its calls about payments."""

import hmac
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Annotated, Final

from pydantic import AfterValidator, Field

from app.core import clock
from app.core.environment import CommaSeparated
from app.core.errors import SetupError
from app.core.i18n import translatable
from app.core.ids import as_reference
from app.gateways.capabilities import SupportsListing, SupportsSavedCards
from app.gateways.errors import BadSignature, MalformedSignal, OutcomeUnknown
from app.gateways.interface import (
    CheckoutRequest,
    Credential,
    CurrencySupport,
    FeeSchedule,
    Gateway,
    GatewaySession,
    GatewaySettings,
    Hint,
    IncomingRequest,
    Topic,
)
from app.gateways.parsing import Fields, parse_json, signatures_match
from app.gateways.paystack.amounts import read_amount, to_subunits
from app.gateways.paystack.responses import accepted, between, is_not_found, listed
from app.gateways.paystack.reversals import PaystackReversals
from app.gateways.paystack.transfers import PaystackTransfers
from app.gateways.proof import Assumption, KeyCheck, Step
from app.gateways.reports import ChargeReport, ChargeStatus, LookupRequest, Report

SIGNATURE_TOLERANCE_SECONDS = 300

CURRENCY_SUPPORT: Final[Mapping[str, CurrencySupport]] = {
    "NGN": CurrencySupport(
        minimum_minor=50_00,
        fee_schedule=FeeSchedule(
            150, fixed_minor=100_00, fixed_from_minor=2500_00, cap_minor=2000_00
        ),
    ),
    "GHS": CurrencySupport(minimum_minor=10),
    "KES": CurrencySupport(minimum_minor=3_00),
    "ZAR": CurrencySupport(minimum_minor=1_00),
}
CHARGE_STATUSES: Final[Mapping[str | None, ChargeStatus]] = {
    "success": ChargeStatus.PAID,
    "reversal-pending": ChargeStatus.PAID,  # Its refunds and disputes say how much went back.
    "reversed": ChargeStatus.PAID,
    "abandoned": ChargeStatus.PENDING,  # Shown from the moment of initialize.
    "ongoing": ChargeStatus.PENDING,
    "pending": ChargeStatus.PENDING,
    "processing": ChargeStatus.PENDING,
    "queued": ChargeStatus.PENDING,
    "failed": ChargeStatus.FAILED,
}
STORED_FIELDS = (
    "id",
    "domain",
    "status",
    "reference",
    "amount",
    "requested_amount",
    "fees",
    "currency",
    "channel",
    "gateway_response",
    "paid_at",
)
PLAIN_FIELDS = (
    frozenset(STORED_FIELDS)
    | {"event", "data", "message", "code", "meta", "pageCount", "metadata", "app", "currencies"}
    | {"transaction", "transaction_reference", "merchant_note", "dispute", "createdAt"}
)


def _supported(code: str) -> str:
    if code.upper() not in CURRENCY_SUPPORT:
        raise ValueError(f"must be among {', '.join(CURRENCY_SUPPORT)}")
    return code.upper()


CurrencyCode = Annotated[str, AfterValidator(_supported)]


class PaystackSettings(GatewaySettings):
    secret_key: Credential
    webhook_secret: Annotated[tuple[Credential, ...], CommaSeparated] = ()
    currencies: Annotated[tuple[CurrencyCode, ...], CommaSeparated, Field(min_length=1)] = ("NGN",)


class Paystack(
    Gateway[PaystackSettings],
    PaystackReversals,
    PaystackTransfers,
    SupportsSavedCards,
    SupportsListing,
):
    name = "paystack"
    title = "Paystack"
    label = translatable("Card, bank transfer or USSD")
    id_name = "reference"
    settings_model = PaystackSettings
    plain_fields = PLAIN_FIELDS
    default_base_url = "https://api.paystack.co"
    currency_support = CURRENCY_SUPPORT
    webhook_addresses = ("52.31.139.75", "52.49.173.169", "52.214.14.220")
    assumptions = (
        Assumption(
            "A webhook's raw body is signed with the secret key or with a signing secret.",
            shown_by=Step.WEBHOOK,
        ),
        Assumption(
            "The lookup of a paid transaction has the documented reference, status and amount.",
            shown_by=Step.LOOKUP,
        ),
        Assumption(
            "The list of transactions, filtered by date, has one that was just paid.",
            shown_by=Step.LISTING,
        ),
        Assumption("A failed transaction may still succeed, so a later success wins."),
        Assumption("The Paystack-Signature header is known only from third parties."),
        Assumption(
            "An amount above requested_amount, by at most the fee, is a fee that the payer bore."
        ),
        Assumption("The minimum charges come from one third party."),
        Assumption(
            "A reversed transaction has its refund or dispute listed. If not, an admin decides."
        ),
        Assumption("A refund that names a dispute is the same loss as that dispute."),
        Assumption(
            "The lists of refunds and disputes filter by when each began, in an unstated zone."
        ),
        Assumption("A dispute that is reopened gets a new updatedAt."),
        Assumption("No chargeback fee is reported, so none is booked."),
        Assumption(
            "A transfer can be reversed after it succeeded. Its fee is what fee_charged then says."
        ),
        Assumption(
            "The ledger's rows for a transfer's fee and stamp duty have its id as model_row."
        ),
        Assumption("A fee_charged above NGN 50 includes the stamp duty, and a lower one does not."),
    )

    @property
    def currencies(self) -> Sequence[str]:
        return self.settings.currencies

    @property
    def transfer_currencies(self) -> Sequence[str]:
        return [currency for currency in self.currencies if currency == "NGN"]

    def check_mode(self) -> None:
        prefix = "sk_live_" if self.site.live else "sk_test_"
        key = self.settings.secret_key.get_secret_value()
        if key.startswith("pk_") or self._has_live_key() != self.site.live:
            raise SetupError(
                f"PAYSTACK_SECRET_KEY must be a secret key that starts with {prefix} "
                f"while TIPJAR_MODE is {self.site.mode}."
            )

    def _has_live_key(self) -> bool:
        return self.settings.secret_key.get_secret_value().startswith("sk_live_")

    def headers(self) -> Mapping[str, str]:
        return {"Authorization": f"Bearer {self.settings.secret_key.get_secret_value()}"}

    def check_keys(self) -> KeyCheck:
        """Reads the balances. Paystack documents no call that names the account."""
        reply = self.http.read("GET", "/balance")
        accepted(reply)
        held = {row.currency("currency") for row in reply.fields.rows("data")}
        notes = [
            f"The account has no balance in {currency}: check that it is enabled."
            for currency in self.currencies
            if currency not in held
        ]
        if self.settings.webhook_secret:
            notes.append("This does not test PAYSTACK_WEBHOOK_SECRET.")
        return KeyCheck(True, live=self._has_live_key(), note=" ".join(notes))

    def start(self, checkout: CheckoutRequest) -> GatewaySession:
        body = {
            "email": checkout.payer_email,
            "amount": to_subunits(checkout.amount_minor, checkout.currency),
            "currency": checkout.currency,
            "callback_url": checkout.return_url,
            "metadata": {**checkout.metadata, "cancel_action": checkout.cancel_url},
        }
        data = accepted(self.http.write("POST", "/transaction/initialize", json=body))
        url, reference = data.url("authorization_url"), data.id("reference")
        if not url or not reference:
            raise OutcomeUnknown("Paystack's reply has no payment link or no reference.")
        return GatewaySession(url, checkout_id=reference)

    def charge_saved(self, checkout: CheckoutRequest, authorization_code: str) -> None:
        body = {
            "email": checkout.payer_email,
            "amount": to_subunits(checkout.amount_minor, checkout.currency),
            "currency": checkout.currency,
            "authorization_code": authorization_code,
            "reference": checkout.reference,
            "metadata": json.dumps(checkout.metadata),
        }
        accepted(self.http.write("POST", "/transaction/charge_authorization", json=body))

    def parse_webhook(self, raw: IncomingRequest) -> Sequence[Hint]:
        if not (self._has_classic_signature(raw) or self._has_timed_signature(raw)):
            raise BadSignature
        try:
            body = Fields(parse_json(raw.body))
        except ValueError:
            raise MalformedSignal from None
        event, data = body.text("event") or "", body.object("data")
        if event.startswith(("subscription.", "invoice.")):  # We keep the schedule ourselves.
            named = data.object("transaction").id("reference")
            about = named or data.id("invoice_code") or data.id("subscription_code")
            return [Hint(event, None, about, signed=True, topic=Topic.NOTICE)]
        if event.startswith("transfer."):
            ours = as_reference(data.text("reference"))
            return [Hint(event, ours, signed=True, topic=Topic.TRANSFER)] if ours else []
        if event.startswith(("refund.", "charge.dispute.")):
            topic, transaction = Topic.REVERSAL, data.object("transaction")
        elif event in ("charge.success", "charge.failed"):
            topic, transaction = Topic.PAID if event == "charge.success" else Topic.PAYMENT, data
        else:
            return []
        metadata = transaction.object("metadata")
        if self._is_another_apps(metadata):
            return []
        reference = as_reference(metadata.text("reference"))
        gateway_id = transaction.id("reference") or data.id("transaction_reference")
        return [Hint(event, reference, gateway_id, signed=True, topic=topic)]

    def _has_classic_signature(self, raw: IncomingRequest) -> bool:
        key = self.settings.secret_key.get_secret_value()
        return signatures_match(_sign(key, raw.body), raw.headers.get("x-paystack-signature", ""))

    def _has_timed_signature(self, raw: IncomingRequest) -> bool:
        header = raw.headers.get("paystack-signature", "")
        stamp = re.search(r"(?:^|,)\s*t=([0-9]{1,12})\s*(?:,|$)", header)
        if not stamp or abs(clock.now().timestamp() - int(stamp[1])) > SIGNATURE_TOLERANCE_SECONDS:
            return False
        message = f"{stamp[1]}.".encode() + raw.body
        expected = [_sign(key.get_secret_value(), message) for key in self.settings.webhook_secret]
        given = [part.rpartition(":")[2] for part in re.findall(r"(?:^|,)\s*v1=([^,]*)", header)]
        return any(signatures_match(ours, theirs) for ours in expected for theirs in given)

    def _is_another_apps(self, metadata: Fields) -> bool:
        return metadata.text("app") not in (None, self.site.app_name)

    def lookup(self, known: LookupRequest) -> Report:
        charges, not_found = [], []
        for gateway_id in dict.fromkeys(filter(None, (known.checkout_id, *known.charge_ids))):
            reply = self.http.read("GET", f"/transaction/verify/{gateway_id}")
            if is_not_found(reply):
                not_found.append(gateway_id)
            else:
                charge = self._charge(accepted(reply), known)
                wanted = known.with_reversals or charge.refund_unstated
                paid = charge.status == ChargeStatus.PAID and charge.reference
                if wanted and paid:
                    charge = self._with_reversals(charge, self.counted_in(charge.currency))
                charges.append(charge)
        return Report(charges, not_found)

    def list_charges(self, since: datetime, until: datetime) -> Iterator[ChargeReport]:
        for row in listed(self.http, "/transaction", **between(since, until)):
            if self._is_another_apps(row.object("metadata")):
                continue
            try:
                yield self._charge(row, None)
            except OutcomeUnknown:
                yield ChargeReport.unreadable(row.id("reference"), self._our_reference(row, None))

    def _charge(self, data: Fields, known: LookupRequest | None) -> ChargeReport:
        gateway_id, status = data.id("reference"), data.text("status")
        currency = data.currency("currency")
        amount_minor, fee_minor = _price_and_fee(data, self.counted_in(currency))
        if not gateway_id or not status or not amount_minor:
            raise OutcomeUnknown("Paystack's reply has no reference, status or amount.")
        authorization = data.object("authorization")
        return ChargeReport(
            gateway_id=gateway_id,
            reference=self._our_reference(data, known),
            status=CHARGE_STATUSES.get(status, ChargeStatus.UNRECOGNISED),
            amount_minor=amount_minor,
            currency=currency,
            fee_minor=fee_minor,
            secondary_id=data.id("id"),
            channel=data.text("channel"),
            message=data.text("gateway_response"),
            paid_at=data.time("paid_at"),
            customer_code=data.object("customer").id("customer_code"),
            authorization_code=authorization.id("authorization_code"),
            reusable_authorization=authorization.raw.get("reusable") is True,
            refund_unstated=status in ("reversed", "reversal-pending"),
            reply=data.keep(STORED_FIELDS),
        )

    def _our_reference(self, data: Fields, known: LookupRequest | None) -> str | None:
        if data.text("domain") not in (None, "live" if self.site.live else "test"):
            return None
        if known and data.id("reference") == known.checkout_id:
            return known.reference  # Metadata does not always come back.
        metadata = data.object("metadata")
        return None if self._is_another_apps(metadata) else as_reference(metadata.text("reference"))


def _sign(key: str, message: bytes) -> str:
    return hmac.new(key.encode(), message, "sha512").hexdigest()


def _price_and_fee(data: Fields, currency: str) -> tuple[int | None, int | None]:
    """Takes out a fee that the payer bore on top: it is neither our income nor our cost."""
    paid, requested, fee = (
        read_amount(data, name, currency) for name in ("amount", "requested_amount", "fees")
    )
    if paid and requested and 0 < paid - requested <= (paid if fee is None else fee):
        return requested, max((fee or 0) - (paid - requested), 0)
    return paid, fee
