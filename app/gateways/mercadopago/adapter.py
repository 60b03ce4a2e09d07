"""Mercado Pago's settings and calls."""

import hmac
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any, Final

from pydantic import Field

from app.core import clock
from app.core.environment import CommaSeparated
from app.core.errors import SetupError
from app.core.i18n import translatable
from app.core.ids import as_reference
from app.core.logs import log
from app.core.money import to_major
from app.gateways.capabilities import (
    RefundRequest,
    ReportsNonSales,
    SupportsCancelling,
    SupportsListing,
    SupportsRefunds,
    SupportsReversalListing,
)
from app.gateways.errors import BadSignature, Barred, GatewayRejected, OutcomeUnknown
from app.gateways.interface import (
    CheckoutRequest,
    Credential,
    CurrencySupport,
    Gateway,
    GatewaySession,
    GatewaySettings,
    Hint,
    IncomingRequest,
    Topic,
)
from app.gateways.mercadopago import responses
from app.gateways.mercadopago.responses import accepted
from app.gateways.parsing import Fields, parse_json, signatures_match
from app.gateways.proof import Assumption, KeyCheck, Step
from app.gateways.reports import ChargeReport, ChargeStatus, LookupRequest, RefundReport, Report

SIGNATURE_TOLERANCE_SECONDS = 300
SEARCH_PAGE_SIZE = 50
CURRENCY_SUPPORT: Final[Mapping[str, CurrencySupport]] = {"BRL": CurrencySupport()}


class MercadoPagoSettings(GatewaySettings):
    access_token: Credential
    webhook_secret: Annotated[tuple[Credential, ...], CommaSeparated, Field(min_length=1)]


class MercadoPago(
    Gateway[MercadoPagoSettings],
    SupportsRefunds,
    SupportsListing,
    SupportsReversalListing,
    SupportsCancelling,
    ReportsNonSales,
):
    name = "mercadopago"
    title = "Mercado Pago"
    label = translatable("Pix, card or boleto")
    id_name = "payment id"
    settings_model = MercadoPagoSettings
    plain_fields = responses.PLAIN_FIELDS
    default_base_url = "https://api.mercadopago.com"
    currency_support = CURRENCY_SUPPORT
    reusable_checkout = True
    assumptions = (
        Assumption(
            "A payment's webhook is signed with the application's secret, as documented.",
            shown_by=Step.WEBHOOK,
        ),
        Assumption(
            "A payment has its preference's external_reference, and our id as collector_id.",
            shown_by=Step.LOOKUP,
        ),
        Assumption(
            "The search by date_created has a payment that was just made.", shown_by=Step.LISTING
        ),
        Assumption("A test account has test_user among its tags, as in the SDKs' fixtures."),
        Assumption("A Pix code or boleto stays payable after its preference has expired."),
        Assumption("A preference can be paid more than once."),
        Assumption("A retried webhook is signed afresh, so a five-minute tolerance loses none."),
        Assumption("in_mediation is an open dispute over the whole payment."),
        Assumption("The chargeback search takes our id as X-Caller-Id. The SDKs leave that out."),
        Assumption("A chargeback that the search does not show is over the whole payment."),
        Assumption("A row without our reference is a sale only if it is a regular_payment."),
        Assumption(
            "A dashboard refund of a chargeback's amount, made after it opened, is the same loss."
        ),
        Assumption(
            "A refund or dispute moves its payment's date_last_updated, and the search shows it."
        ),
        Assumption("No minimum amount is published, so none is applied."),
    )

    _collector_id: str | None = None

    def check_mode(self) -> None:
        if self.site.live and self._has_test_token():
            raise SetupError("MERCADOPAGO_ACCESS_TOKEN is a test token, but TIPJAR_MODE is live.")

    def _has_test_token(self) -> bool:
        return self.settings.access_token.get_secret_value().startswith("TEST-")

    def headers(self) -> Mapping[str, str]:
        return {
            "Authorization": f"Bearer {self.settings.access_token.get_secret_value()}",
            # Without it, a delayed Pix refund is answered as a refusal and may complete anyway.
            "X-Render-In-Process-Refunds": "true",
        }

    def check_keys(self) -> KeyCheck:
        me = self._account()
        number, nickname = me.id("id"), me.text("nickname")
        return KeyCheck(
            True,
            account=f"{nickname} ({number})" if nickname else number,
            live=self.site.live,  # An account of the other mode was refused.
            note="This does not test MERCADOPAGO_WEBHOOK_SECRET.",
        )

    def _account(self) -> Fields:
        """Test and live tokens look alike, so this also checks the mode."""
        me = accepted(self.http.read("GET", "/users/me"))
        if not me.id("id"):
            raise OutcomeUnknown("Mercado Pago did not say whose account this is.")
        for_tests = self._has_test_token() or "test_user" in me.items("tags")
        if for_tests == self.site.live:
            raise GatewayRejected(
                f"MERCADOPAGO_ACCESS_TOKEN belongs to a {'test' if for_tests else 'real'} "
                f"account, but TIPJAR_MODE is {self.site.mode}."
            )
        return me

    def _collector(self) -> str:
        """Our account's id."""
        self._collector_id = self._collector_id or self._account().id("id")
        return str(self._collector_id)

    def start(self, checkout: CheckoutRequest) -> GatewaySession:
        self._collector()
        item = {
            "title": checkout.description,
            "quantity": 1,
            "currency_id": checkout.currency,
            "unit_price": to_major(checkout.amount_minor, checkout.currency),
        }
        body = {
            "items": [item],
            "external_reference": checkout.reference,
            "back_urls": {
                "success": checkout.return_url,
                "pending": checkout.return_url,
                "failure": checkout.cancel_url,
            },
            "auto_return": "approved",
            "expires": True,
            "expiration_date_to": checkout.expires_at.isoformat(timespec="milliseconds"),
            "metadata": checkout.metadata,
        }
        preference = self._post("/checkout/preferences", body, checkout.reference)
        if not (url := preference.url("init_point")):
            raise OutcomeUnknown("Mercado Pago's reply has no payment link.")
        return GatewaySession(url, checkout_id=preference.id("id"))

    def refund(self, order: RefundRequest) -> RefundReport:
        body = {"amount": to_major(order.amount_minor, order.currency)}
        refund = self._post(f"/v1/payments/{order.charge_id}/refunds", body, order.reference)
        return responses.read_refund(refund, order.currency, order.charge_id)

    def cancel(self, charge_id: str) -> None:
        accepted(self.http.write("PUT", f"/v1/payments/{charge_id}", json={"status": "cancelled"}))

    def _post(self, path: str, body: Mapping[str, Any], key: str) -> Fields:
        headers = {"X-Idempotency-Key": key}
        return accepted(self.http.write("POST", path, json=body, headers=headers))

    def parse_webhook(self, raw: IncomingRequest) -> Sequence[Hint]:
        if "topic" in raw.query and "data.id" not in raw.query:
            return []  # A legacy IPN, whose signature nobody can check.
        if not self._is_signed(raw):
            raise BadSignature
        body = Fields(None)
        with suppress(ValueError):
            body = Fields(parse_json(raw.body))
        event = raw.query.get("type") or body.text("type")
        if event == "topic_chargebacks_wh":
            topic, gateway_id = Topic.REVERSAL, body.object("data").id("payment_id")
        elif event == "payment":
            topic = Topic.PAYMENT
            gateway_id = Fields(dict(raw.query)).id("data.id") or body.object("data").id("id")
        else:
            return []
        return [Hint(event, None, gateway_id, signed=True, topic=topic)] if gateway_id else []

    def _is_signed(self, raw: IncomingRequest) -> bool:
        parts = dict(re.findall(r"(\w+)=([^,\s]*)", raw.headers.get("x-signature", "")))
        stamp = parts.get("ts", "")
        if not re.fullmatch("[0-9]{10}|[0-9]{13}", stamp):  # Seconds, or milliseconds.
            return False
        if abs(clock.now().timestamp() - int(stamp[:10])) > SIGNATURE_TOLERANCE_SECONDS:
            return False
        data_id, request_id = raw.query.get("data.id", ""), raw.headers.get("x-request-id")
        for signed_id in {data_id, data_id.lower()}:  # The vendor's own samples differ on this.
            pairs = {"id": signed_id, "request-id": request_id, "ts": stamp}
            manifest = "".join(f"{name}:{value};" for name, value in pairs.items() if value)
            for secret in self.settings.webhook_secret:
                ours = hmac.new(secret.get_secret_value().encode(), manifest.encode(), "sha256")
                if signatures_match(ours.hexdigest(), parts.get("v1", "")):
                    return True
        return False

    def parse_return(self, raw: IncomingRequest) -> Hint:
        # A payer who leaves without paying comes back with the text "null".
        payment_id = Fields(dict(raw.query)).id("payment_id") or ""
        return Hint("return", raw.reference, payment_id if payment_id.isdigit() else None)

    def reference_of(self, gateway_id: str) -> str | None:
        payment = self._fetch(gateway_id)
        return self._our_reference(payment) if payment else None

    def is_no_sale(self, gateway_id: str) -> bool:
        payment = self._fetch(gateway_id)
        return payment is not None and not self._is_sale(payment)

    def lookup(self, known: LookupRequest) -> Report:
        # The search's index can lag, so each of its finds is then fetched.
        asked = {"external_reference": known.reference}
        rows = [] if known.hinted else self._search("date_created", "desc", **asked)
        searched = [id_ for row in reversed(rows) if (id_ := row.id("id"))]
        charges, not_found = [], []
        for gateway_id in dict.fromkeys((*known.charge_ids, *searched)):
            if not (payment := self._fetch(gateway_id)):
                not_found.append(gateway_id)
            elif self._is_sale(payment):
                charges.append(self._charge(payment, known))
        return Report(charges, not_found)

    def list_charges(self, since: datetime, until: datetime) -> Iterator[ChargeReport]:
        for row in filter(self._may_be_ours, self._rows("date_created", since, until)):
            currency, reference = self._currency(row), self._our_reference(row)
            try:
                charge = responses.read_charge(row, currency, reference)
            except OutcomeUnknown:
                charge = ChargeReport.unreadable(row.id("id"), reference)
            yield replace(charge, refund_unstated=responses.shows_reversal(row, currency))

    def list_reversals(self, since: datetime, until: datetime) -> Iterator[Hint]:
        """Reads all that changed: a partly refunded payment has no status of its own to ask for."""
        for row in self._rows("date_last_updated", since, until):
            currency = self._currency(row)
            if row.text("status") and not responses.shows_reversal(row, currency):
                continue
            # Whose it is does not matter yet: the lookup that follows a hint checks that.
            reference, gateway_id = as_reference(row.text("external_reference")), row.id("id")
            event = responses.describe_reversal(row, currency)
            if reference or gateway_id:
                yield Hint(event, reference, gateway_id, topic=Topic.REVERSAL)
            else:
                log.warning("listed reversal names no charge", gateway=self.title, reversal=event)

    def _rows(self, date: str, since: datetime, until: datetime) -> Iterator[Fields]:
        """Every sale with that date in the period, oldest first.

        Each page starts at the time that the last one reached. An offset would skip a row whenever
        an earlier one changed and left the period, and the search takes none above 10,000.
        """
        offset, end = 0, until.isoformat(timespec="milliseconds")
        previous: list[str | None] = []
        while rows := self._search(
            date,
            "asc",
            range=date,
            begin_date=since.isoformat(timespec="milliseconds"),
            end_date=end,
            offset=offset,
        ):
            ids = [row.id("id") for row in rows]
            if offset and ids == previous:
                raise OutcomeUnknown("Mercado Pago's search gave the same page again.")
            new = (row for row in rows if not row.id("id") or row.id("id") not in previous)
            yield from filter(self._is_sale, new)
            previous = ids
            reached = rows[-1].time(date)
            if reached and since < reached <= until:
                since, offset = reached, 0
            else:
                offset += len(rows)

    def _is_sale(self, payment: Fields) -> bool:
        return responses.is_sale(payment, self._currency(payment))

    def _may_be_ours(self, row: Fields) -> bool:
        """The search also finds what the account itself paid, and other shops' sales."""
        named = row.text("external_reference")
        same_app = row.object("metadata").text("app") in (None, self.site.app_name)
        same_account = row.id("collector_id") == self._collector()
        return same_app and same_account and (not named or bool(as_reference(named)))

    def _search(self, sort: str, order: str, **filters: object) -> list[Fields]:
        asked: dict[str, Any] = {"sort": sort, "criteria": order, "limit": SEARCH_PAGE_SIZE}
        found = accepted(self.http.read("GET", "/v1/payments/search", params=asked | filters))
        return found.rows("results")

    def _fetch(self, gateway_id: str) -> Fields | None:
        reply = self.http.read("GET", f"/v1/payments/{gateway_id}")
        return None if reply.status == 404 else accepted(reply)

    def _our_reference(self, payment: Fields) -> str | None:
        ours = payment.id("collector_id") == self._collector()
        return as_reference(payment.text("external_reference")) if ours else None

    def _currency(self, payment: Fields) -> str:
        return self.counted_in(payment.currency("currency_id"))

    def _charge(self, payment: Fields, known: LookupRequest) -> ChargeReport:
        currency = self._currency(payment)
        charge = responses.read_charge(payment, currency, self._our_reference(payment))
        wanted = known.with_reversals or responses.shows_reversal(payment, currency)
        if not wanted or charge.status != ChargeStatus.PAID or not charge.reference:
            return charge
        chargebacks = self._chargebacks(payment)
        # The payment's own list leaves out refunds that are still in process.
        listed = self.http.read("GET", f"/v1/payments/{charge.gateway_id}/refunds").body
        rows = map(Fields, listed) if isinstance(listed, list) else payment.objects("refunds")
        return replace(
            charge,
            refunds=[
                responses.read_refund(row, currency, charge.gateway_id, chargebacks) for row in rows
            ],
            shows_all_refunds=isinstance(listed, list),
            disputes=responses.read_disputes(payment, currency, chargebacks or ()),
        )

    def _chargebacks(self, payment: Fields) -> list[Fields] | None:
        """None if the search is refused. The payment's own status then has to do."""
        if payment.text("status") not in ("charged_back", "refunded"):
            return []
        asked, seller = {"payment_id": payment.id("id")}, {"X-Caller-Id": self._collector()}
        try:
            reply = self.http.read("GET", "/v1/chargebacks/search", params=asked, headers=seller)
            return accepted(reply).rows("results")
        except (GatewayRejected, Barred) as refusal:
            log.warning("chargeback search refused", gateway=self.title, reason=str(refusal))
            return None
