"""Safepay's hosted checkout, with v3 orders and 2.0.0 events: cards in Pakistan."""

import hmac
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from itertools import count
from typing import Annotated, Final, Literal
from urllib.parse import urlencode

from pydantic import BeforeValidator, Field

from app.core.environment import CommaSeparated, WebAddress
from app.core.i18n import translatable
from app.core.ids import as_reference
from app.core.logs import MASK
from app.gateways.capabilities import RefundRequest, SupportsListing, SupportsRefunds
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
    Redirect,
    Topic,
)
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
from app.gateways.transport import GatewayResponse

LIVE_CHECKOUT_URL = "https://getsafepay.com/embedded"
PAGE_SIZE = 50
KEY_LIKE = re.compile(r"sec_[\w-]+|[0-9a-f]{16,}")
CURRENCY_SUPPORT: Final[Mapping[str, CurrencySupport]] = {"PKR": CurrencySupport()}
CHARGE_STATUSES: Final[Mapping[str | None, ChargeStatus]] = {
    "TRACKER_STARTED": ChargeStatus.PENDING,
    "TRACKER_ENROLLED": ChargeStatus.PENDING,
    "TRACKER_AUTHORIZED": ChargeStatus.PENDING,
    "TRACKER_ENDED": ChargeStatus.PAID,
    "TRACKER_PARTIAL_REFUND": ChargeStatus.PAID,
    "TRACKER_REFUNDED": ChargeStatus.PAID,
    "TRACKER_DISPUTED": ChargeStatus.PAID,
    "TRACKER_CANCELLED": ChargeStatus.CANCELLED,
    "TRACKER_EXPIRED": ChargeStatus.EXPIRED,
    "TRACKER_REVERSED": ChargeStatus.FAILED,
    "TRACKER_VOIDED": ChargeStatus.FAILED,  # Reported with its amount, which undoes any credit.
}
TOPICS: Final[Mapping[str | None, Topic]] = {
    "payment.succeeded": Topic.PAID,
    "payment.failed": Topic.DECLINED,
    "authorization.succeeded": Topic.PAYMENT,
    "authorization.reversed": Topic.PAYMENT,
    "payment.refunded": Topic.REVERSAL,
    "void.succeeded": Topic.REVERSAL,
}
STORED_FIELDS = ("token", "environment", "state", "intent", "mode")
PLAIN_FIELDS = (
    frozenset(STORED_FIELDS)
    | {"ok", "type", "data", "list", "tracker", "metadata", "order_id", "value", "created_at"}
    | {"seconds", "purchase_totals", "quote_amount", "amount", "currency", "charge", "net", "fees"}
)


class SafepaySettings(GatewaySettings):
    api_key: Credential
    secret_key: Credential
    webhook_secret: Annotated[tuple[Credential, ...], CommaSeparated, Field(min_length=1)]
    checkout_url: WebAddress | None = None
    intent: Annotated[Literal["CYBERSOURCE", "MPGS"], BeforeValidator(str.upper)] = "CYBERSOURCE"


class Safepay(Gateway[SafepaySettings], SupportsRefunds, SupportsListing):
    name = "safepay"
    title = "Safepay"
    label = translatable("Debit or credit card")
    id_name = "tracker"
    settings_model = SafepaySettings
    plain_fields = PLAIN_FIELDS
    default_base_url = "https://api.getsafepay.com"
    test_base_url = "https://sandbox.api.getsafepay.com"
    currency_support = CURRENCY_SUPPORT
    reusable_checkout = True
    assumptions = (
        Assumption(
            "A new tracker is accepted with our intent, and with order_id in its metadata.",
            shown_by=Step.START,
        ),
        Assumption(
            "A webhook's signature is the HMAC-SHA512 of its whole raw body.", shown_by=Step.WEBHOOK
        ),
        Assumption(
            "A paid tracker's lookup says TRACKER_ENDED, and gives the price as quote_amount.",
            shown_by=Step.LOOKUP,
        ),
        Assumption(
            "The list's rows have a tracker's token, and include one that was just paid.",
            shown_by=Step.LISTING,
        ),
        Assumption(
            "A full refund works with a body that is not wrapped in a payload object.",
            shown_by=Step.REFUND,
        ),
        Assumption(
            "A partial refund's body needs no payload object. One integrator says that it does."
        ),
        Assumption("The lookup does not say how much a partial refund was, so an admin has to."),
        Assumption(
            "The fee is the amount less the net, tax included, and a refund does not return it."
        ),
        Assumption("A dispute is over the whole payment, and no event announces it."),
        Assumption(
            "A declined card shows in the lookup's attempts. Only one third party reports this."
        ),
        Assumption("The list's paging is known only from a third party."),
    )

    @property
    def _environment(self) -> str:
        return "production" if self.site.live else "sandbox"

    def addresses(self) -> Mapping[str, str]:
        usual = LIVE_CHECKOUT_URL if self.site.live else f"{self.base_url}/embedded"
        return {**super().addresses(), "checkout_url": self.settings.checkout_url or usual}

    def headers(self) -> Mapping[str, str]:
        return {"X-SFPY-MERCHANT-SECRET": self.settings.secret_key.get_secret_value()}

    def check_keys(self) -> KeyCheck:
        """Reads the newest payment. Only a payment tells which public key goes with the secret."""
        newest = next(iter(self._page(1, size=1)), Fields(None))
        merchant, environment = _merchant(newest), newest.text("environment")
        if merchant not in (None, self.settings.api_key.get_secret_value()):
            raise GatewayRejected(
                "SAFEPAY_SECRET_KEY opens an account whose newest payment was made with another "
                "public key than SAFEPAY_API_KEY."
            )
        if environment not in (None, self._environment):
            raise GatewayRejected(
                f"SAFEPAY_SECRET_KEY opens a {environment} account, but TIPJAR_MODE is "
                f"{self.site.mode}."
            )
        mode_is_known = environment or self.base_url in (self.default_base_url, self.test_base_url)
        untested = "" if merchant else "SAFEPAY_API_KEY or "
        return KeyCheck(
            True,
            live=self.site.live if mode_is_known else None,
            note=f"This does not test {untested}SAFEPAY_WEBHOOK_SECRET.",
        )

    def start(self, checkout: CheckoutRequest) -> GatewaySession:
        body = {
            "merchant_api_key": self.settings.api_key.get_secret_value(),
            "intent": self.settings.intent,
            "mode": "payment",
            "currency": checkout.currency,
            "amount": checkout.amount_minor,
            "metadata": {"order_id": checkout.reference},  # It refuses keys of our own.
        }
        made = self._accepted(self.http.write("POST", "/order/payments/v3/", json=body))
        if not (tracker := made.object("data").object("tracker").id("token")):
            raise OutcomeUnknown("Safepay's reply has no tracker.")
        return GatewaySession(checkout_id=tracker)

    def handoff(self, checkout: CheckoutRequest, started: GatewaySession) -> Redirect:
        """The address holds a credential that lasts an hour, so it is made anew and never kept."""
        minted = self._accepted(self.http.write("POST", "/client/passport/v1/token", json={}))
        token = minted.raw.get("data")
        if not token or not isinstance(token, str) or not token.isprintable():
            raise OutcomeUnknown("Safepay's reply has no checkout token.")
        query = {
            "environment": self._environment,
            "tracker": started.checkout_id,
            "tbt": token,
            "source": "hosted",
            "order_id": checkout.reference,
            "redirect_url": checkout.return_url,
            "cancel_url": checkout.cancel_url,
        }
        return Redirect(f"{self.addresses()['checkout_url']}/?{urlencode(query)}")

    def parse_webhook(self, raw: IncomingRequest) -> Sequence[Hint]:
        given = raw.headers.get("x-sfpy-signature", "")
        keys = (secret.get_secret_value().encode() for secret in self.settings.webhook_secret)
        if not any(signatures_match(hmac.digest(k, raw.body, "sha512").hex(), given) for k in keys):
            raise BadSignature
        try:
            body = Fields(parse_json(raw.body))
        except ValueError:
            raise MalformedSignal from None
        event, data = body.text("type") or "", body.object("data")
        if event not in TOPICS or not (tracker := data.id("tracker")):
            return []
        reference = as_reference(data.object("metadata").text("order_id"))
        return [Hint(event, reference, tracker, signed=True, topic=TOPICS[event])]

    def lookup(self, known: LookupRequest) -> Report:
        charges, not_found = [], []
        for tracker in dict.fromkeys(filter(None, (known.checkout_id, *known.charge_ids))):
            unless_named = known.reference if tracker == known.checkout_id else None
            if data := self._fetch(tracker):
                charges.append(_charge(data, self._our_reference(data, unless_named)))
            else:
                not_found.append(tracker)
        return Report(charges, not_found)

    def _fetch(self, tracker: str) -> Fields | None:
        reply = self.http.read("GET", f"/reporter/api/v1/payments/{tracker}")
        if reply.status == 404:
            return None
        data = self._accepted(reply).object("data")
        if not data.text("state"):  # One of its guides shows it a level down.
            data = Fields(data.raw | data.object("tracker").raw)
        if data.id("token") != tracker:
            raise OutcomeUnknown("Safepay's reply is not about the tracker that was asked for.")
        return data

    def _our_reference(self, data: Fields, unless_named: str | None) -> str | None:
        ours = _merchant(data) in (None, self.settings.api_key.get_secret_value())
        if not ours or data.text("environment") not in (None, self._environment):
            return None
        named = _order_id(data)
        return as_reference(named) if named else unless_named

    def refund(self, order: RefundRequest) -> RefundReport:
        body = {"currency": order.currency, "amount": order.amount_minor}
        reply = self.http.write("POST", f"/order/payments/v3/{order.charge_id}/refund", json=body)
        state = self._accepted(reply).object("data").object("tracker").text("state")
        if state not in ("TRACKER_PARTIAL_REFUND", "TRACKER_REFUNDED"):
            raise OutcomeUnknown("Safepay did not say whether it made the refund.")
        return RefundReport(None, RefundStatus.FINISHED, order.amount_minor)

    def list_charges(self, since: datetime, until: datetime) -> Iterator[ChargeReport]:
        """The list has no date filter, and its rows have no reference, so each is fetched."""
        previous: list[str | None] = []
        for page in count(1):
            if not (rows := self._page(page)):
                return
            trackers = [row.id("token") for row in rows]
            if trackers == previous:
                raise OutcomeUnknown("Safepay's list gave the same page again.")
            previous = trackers
            for row in rows:
                created_at, tracker = _created_at(row) or until, row.id("token")
                if created_at < since:
                    return
                unpaid = CHARGE_STATUSES.get(row.text("state")) == ChargeStatus.PENDING
                if tracker and created_at <= until and not unpaid:
                    yield from self._listed(tracker)

    def _listed(self, tracker: str) -> Iterator[ChargeReport]:
        """Nothing, if it is another shop's."""
        try:
            data = self._fetch(tracker)
            if data and ((ours := self._our_reference(data, None)) or not _order_id(data)):
                yield _charge(data, ours)
        except Unanswered:
            raise
        except (OutcomeUnknown, GatewayRejected):
            yield ChargeReport.unreadable(tracker, None)

    def _page(self, page: int, size: int = PAGE_SIZE) -> list[Fields]:
        """Newest first."""
        asked = {"limit": size, "page": page, "sort_by": "created_at", "direction": "DESC"}
        listed = self._accepted(self.http.read("GET", "/reporter/api/v1/payments", params=asked))
        if listed.raw.get("ok") is not True:
            raise OutcomeUnknown("Safepay's list could not be understood.")
        return listed.object("data").objects("list")

    def _accepted(self, reply: GatewayResponse) -> Fields:
        if reply.ok:
            return reply.fields
        if reply.status == 409:
            raise OutcomeUnknown("Safepay answered HTTP 409.")
        reason = self._reason(reply.fields)
        refused = f"Safepay refused with HTTP {reply.status}"
        raise GatewayRejected(f"{refused}: {reason}" if reason else f"{refused}.")

    def _reason(self, refusal: Fields) -> str | None:
        """Its own words can quote our keys, so they are masked before they are cut short."""
        said = (*refusal.object("status").items("errors"), refusal.raw.get("message"))
        words = next((each for each in said if isinstance(each, str)), "")
        for key in (self.settings.secret_key, self.settings.api_key):
            words = words.replace(key.get_secret_value(), MASK)
        return Fields({"reason": KEY_LIKE.sub(MASK, words)}).text("reason")


def _charge(data: Fields, reference: str | None) -> ChargeReport:
    tracker, state = str(data.id("token")), data.text("state")
    quoted = data.object("purchase_totals").object("quote_amount")
    amount_minor = quoted.minor("amount")
    if not state or not amount_minor:
        raise OutcomeUnknown("Safepay's reply has no state or no amount.")
    totals = {"TRACKER_ENDED": 0, "TRACKER_REFUNDED": amount_minor, "TRACKER_VOIDED": amount_minor}
    disputed = state == "TRACKER_DISPUTED"
    status = CHARGE_STATUSES.get(state, ChargeStatus.UNRECOGNISED)
    # A declined card resets the tracker, which can then still be paid.
    tries = [attempt.raw.get("is_success") for attempt in data.objects("attempts")]
    if state == "TRACKER_STARTED" and tries and all(worked is False for worked in tries):
        status = ChargeStatus.FAILED
    return ChargeReport(
        gateway_id=tracker,
        reference=reference,
        status=status,
        amount_minor=amount_minor,
        currency=quoted.currency("currency"),
        fee_minor=_fee(data.object("charge"), amount_minor) if state == "TRACKER_ENDED" else None,
        secondary_id=data.object("charge").id("token"),
        channel="card",
        refunded_minor=totals.get(state),
        refund_unstated=state == "TRACKER_PARTIAL_REFUND",
        disputes=[DisputeReport(tracker, DisputeStatus.OPEN)] if disputed else [],
        reply=data.keep(STORED_FIELDS),
    )


def _merchant(data: Fields) -> str | None:
    return data.object("client").text("api_key") or data.text("client")


def _order_id(data: Fields) -> str | None:
    return data.object("metadata").object("order_id").text("value")


def _fee(charge: Fields, amount_minor: int) -> int | None:
    net_minor = charge.object("net").minor("amount")
    return max(amount_minor - net_minor, 0) if net_minor else charge.object("fees").minor("amount")


def _created_at(row: Fields) -> datetime | None:
    seconds = row.object("created_at").minor("seconds")
    return datetime.fromtimestamp(seconds, UTC) if seconds and seconds < 2**35 else None
