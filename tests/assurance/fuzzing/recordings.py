"""The adapters' real talks with the sandbox, kept so that they can be played back damaged."""

import io
import json
import sys
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cache, partial
from urllib.parse import parse_qsl, urlsplit

import requests
import urllib3

from app.core import clock
from app.core.ids import new_reference
from app.core.settings import Settings
from app.gateways import capabilities
from app.gateways.interface import CheckoutRequest, IncomingRequest, PostForm, Redirect
from app.gateways.registry import MANUAL_GATEWAYS, configured_gateways
from app.gateways.reports import LookupRequest
from app.sandbox.server import Sandbox
from app.sandbox.state import Outcome, Progress
from tests.assurance.fuzzing.damage import literals_in

AMOUNT_MINOR = 5000_00


@dataclass(frozen=True)
class Answer:
    status: int
    body: bytes
    headers: dict = field(default_factory=dict)


GO_AWAY = Answer(429, b"", {"Retry-After": "3600"})


class Player:
    """Takes the connection pool's place, so all of the transport above it still runs."""

    def __init__(self, answers):
        self.answers = iter(answers)

    def urlopen(self, *_request, **_options):
        answer = next(self.answers, GO_AWAY)
        return urllib3.HTTPResponse(
            io.BytesIO(answer.body), answer.headers, answer.status, preload_content=False
        )


class Recorder:
    def __init__(self, pool):
        self.pool, self.answers = pool, []

    def urlopen(self, *request, **options):
        response = self.pool.urlopen(*request, **options)
        self.answers.append(Answer(response.status, response.data))
        return Player(self.answers[-1:]).urlopen()


class Recording:
    """One gateway's calls and signals through a payment's life."""

    def __init__(self, gateway, sandbox):
        self.gateway, self.simulator = gateway, sandbox.simulators[gateway.name]
        self.calls, self.webhooks = {}, []
        package = type(gateway).__module__.removesuffix(".adapter")
        self.words = literals_in(*(m for n, m in sys.modules.items() if n.startswith(package)))
        self.checkout = _checkout(next(iter(gateway.currency_support)), sandbox.url)
        self._pay(sandbox)
        self._use_other_abilities()
        self.made_at = clock.now()

    def play(self, call, answers):
        self.gateway.http._pool = Player(answers)
        return self._run(self.calls[call][0])

    def _run(self, action):
        vars(self.gateway).pop("_collector_id", None)  # Each call starts with nothing remembered.
        return action()

    def _record(self, name, method, *arguments):
        action, http = partial(method, *arguments), self.gateway.http
        http._pool = recorder = Recorder(http._pool)
        result = self._run(action)
        http._pool = recorder.pool
        if recorder.answers:
            self.calls[name] = action, recorder.answers
        return result

    def _pay(self, sandbox):
        gateway, simulator, checkout = self.gateway, self.simulator, self.checkout
        started = self._record("start", gateway.start, checkout)
        _arrive(self._record("handoff", gateway.handoff, checkout, started), gateway, checkout)
        order = sandbox.order_for(checkout.reference)
        attempt = simulator.attempt(order, Outcome.PENDING)
        address = simulator.return_url(order, attempt)
        self.way_back = _signal(address, form=simulator.return_form(order, attempt) or {})
        hinted = gateway.parse_return(self.way_back).gateway_id
        known = LookupRequest(
            checkout.reference, started.checkout_id, [hinted] if hinted else [], False, True
        )
        self._record("pending", gateway.lookup, known)
        attempt = simulator.attempt(order, Outcome.PAID)
        self._hear(simulator.webhook(order, attempt))
        (charge,) = self._record("paid", gateway.lookup, known).charges
        self._record("whose", gateway.reference_of, charge.gateway_id)
        if isinstance(gateway, capabilities.SupportsRefunds):
            refund = (new_reference(), charge.gateway_id, charge.channel, 1000_00, order.currency)
            self._record("refund", gateway.refund, capabilities.RefundRequest(*refund))
            self._hear(simulator.refund_webhook(order, attempt, attempt.refunds[0]))
            self._hear(simulator.dispute_webhook(order, attempt, dispute := attempt.dispute()))
            dispute.progress = Progress.DONE
            self._record("reversed", gateway.lookup, known)
        self.charge = charge

    def _use_other_abilities(self):
        gateway, day = self.gateway, timedelta(days=1)
        window = clock.now() - day, clock.now() + day
        if isinstance(gateway, capabilities.SupportsListing):
            assert self._record("list", lambda: list(gateway.list_charges(*window)))
        if isinstance(gateway, capabilities.SupportsReversalListing):
            assert self._record("reversals", lambda: list(gateway.list_reversals(*window)))
        if isinstance(gateway, capabilities.SupportsSavedCards):
            again = replace(self.checkout, reference=new_reference())
            self._record("saved", gateway.charge_saved, again, self.charge.authorization_code)
        if isinstance(gateway, capabilities.SupportsTransfers):
            account = "0123456789", "058"
            order = capabilities.TransferRequest(
                new_reference(), 10_000_00, "NGN", *account, "Sample"
            )
            self._record("banks", gateway.banks, "NGN")
            self._record("account", gateway.account_name, *account)
            self._record("transfer", gateway.transfer, order)
            self._record("transferred", gateway.find_transfer, order.reference)
            self._hear(self.simulator.transfer_webhook(*self.simulator.state.transfers.values()))

    def _hear(self, webhook):
        if webhook:
            headers = {name.lower(): value for name, value in webhook.headers.items()}
            self.webhooks.append(_signal(webhook.url, headers, webhook.body))

    def signed(self, body):
        """As this gateway would sign it, if its signature is among what it sends."""
        if self.gateway.name != "jazzcash":
            return body
        try:
            return json.dumps(self.gateway._signed(dict(json.loads(body)))).encode()
        except (ValueError, TypeError, AttributeError, RecursionError):
            return body


@cache
def recordings():
    with Sandbox() as sandbox:
        gateways = configured_gateways(sandbox.settings(), Settings())
        return {
            name: Recording(each, sandbox)
            for name, each in gateways.items()
            if name not in MANUAL_GATEWAYS
        }


def _checkout(currency, site_url):
    reference, now, back = new_reference(), clock.now(), f"{site_url}/return"
    payer = "Sample Donor", "donor@example.com"
    times, urls = (now, now + timedelta(days=1)), (back, f"{back}/cancelled", f"{site_url}/hooks")
    metadata = {"app": "tipjar", "reference": reference}
    return CheckoutRequest(
        reference, AMOUNT_MINOR, currency, "Donation", *times, *payer, *urls, metadata
    )


def _arrive(step, gateway, checkout):
    """The payer's browser goes as far as the page that takes the money."""
    with requests.Session() as browser:
        browser.trust_env = False
        if isinstance(step, Redirect):
            browser.get(step.url)
        while isinstance(step, PostForm):
            onward = browser.post(step.url, step.fields, allow_redirects=False).headers["Location"]
            step = gateway.next_step(_signal(onward), checkout)


def _signal(url, headers=None, body=b"", form=None):
    return IncomingRequest(
        headers or {}, dict(parse_qsl(urlsplit(url).query)), body, None, form or {}
    )
