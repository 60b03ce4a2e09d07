"""Donors, gateways, creators and an admin, who try again when they get no answer."""

import random
import re
import threading
import time
import traceback
from contextlib import contextmanager
from functools import partial
from itertools import count
from urllib.parse import urlsplit

import requests

from tests.support.processes import PATIENCE_SECONDS, at_once

CREATORS = {"paystack": "NGN", "rupantorpay": "BDT", "mercadopago": "BRL", "safepay": "PKR"}
DONORS = 4
EXPECTED = {  # Besides 503. A 409 is a step that a cut-off request or a rival has made needless.
    "donate": {303},
    "webhook": {200},
    "return": {303},
    "withdraw": {303, 422},
    "history": {200},
    "step": {303, 409},
    "send": {303, 409},
}


class Traffic:
    def __init__(self, site, witness):
        self.site, self.witness, self.servers = site, witness, []
        self.stopping, self.turns = threading.Event(), count()
        site.set_policy("hold_days", 0)
        self.admin = site.admin()
        self.creators = {
            gateway: site.creator(f"via{gateway}", currency, gateway=gateway)
            for gateway, currency in CREATORS.items()
        }
        for creator in self.creators.values():
            assert creator.set_payout_method().status == 303
            creator.receives("9000")  # Something to withdraw from the start.
        assert self.admin.csrf_token  # Fetched now, since only the fleet may answer later.

    @contextmanager
    def flowing(self, servers, seed):
        """On leaving, everyone finishes what they have begun."""
        self.servers = servers
        habits = [*[self._donate] * DONORS, self._withdraw_by_transfer, self._withdraw_by_hand]
        people = [
            threading.Thread(target=self._live, args=[habit, f"{seed}/{number}"], daemon=True)
            for number, habit in enumerate(habits)
        ]
        for person in people:
            person.start()
        try:
            yield
        finally:
            self.stopping.set()
            for person in people:
                person.join()

    def _live(self, habit, seed):
        dice = random.Random(seed)
        while not self.stopping.wait(dice.uniform(0.2, 1.2)):
            try:
                habit(dice)
            except AssertionError as error:
                self.witness.find(str(error))
            except Exception:
                self.witness.find(f"a client could not go on: {traceback.format_exc()}")

    def _donate(self, dice):
        gateway = dice.choice([*CREATORS, "paystack", "rupantorpay"])
        amount, donor = dice.randrange(500, 9000), self.site.visitor()
        form = {"amount": amount, "gateway": gateway, "token": dice.randbytes(16).hex()}
        donate = ("donate", donor, "POST", f"/@{self.creators[gateway].handle}/donate")
        page = self._ask(*donate, data=form)
        if not page and dice.random() < 0.3:  # The same form again. Most donors just leave.
            page = self._insist(*donate, data=form)
        if not page:
            return
        if never_started := re.search(r"/payments/(\w+)$", page.location):
            self.witness.checkouts.append((never_started[1], amount * 100))
            return
        checkout = self.site.checkout(page)
        self.witness.checkouts.append((checkout.reference, amount * 100))
        if dice.random() < 0.9:
            self._pay(checkout, dice)

    def _pay(self, checkout, dice):
        gateway = checkout.pay().order.gateway
        named = str(checkout.attempt.id) if gateway == "mercadopago" else checkout.reference
        webhook = partial(self._deliver, checkout.webhook(), named)
        come_back = partial(self._come_back, checkout)
        ways = [[webhook], [webhook], [webhook, webhook], [webhook, come_back], [come_back]]
        if gateway != "rupantorpay":  # It cannot be polled.
            ways.append([])
        if signals := dice.choice(ways):
            at_once(*signals)

    def _deliver(self, webhook, named):
        sent = {"data": webhook.body, "headers": webhook.headers}
        self._insist("webhook", self.site.visitor(), webhook.method, webhook.url, **sent)
        self.witness.signals.append(("webhook", named))

    def _come_back(self, checkout):
        method, url, form = checkout.returning(checkout.attempt)
        self._insist("return", self.site.visitor(), method, url, data=form)
        self.witness.signals.append(("return", checkout.reference))

    def _withdraw_by_transfer(self, dice):
        creator = self.creators["paystack"]
        if not (reference := self._request(creator, dice)):
            return
        self._step(self.admin, reference, "approve")
        rivals = dice.choice([[], [], [(self.admin, "send")], [(creator, "cancel")]])
        moves = [(self.admin, "send"), *rivals]
        at_once(*(partial(self._step, who, reference, action) for who, action in moves))
        if transfer := self.site.sandbox.state.transfers.get(reference.lower()):
            paystack = self.site.sandbox.simulators["paystack"]
            self._deliver(paystack.transfer_webhook(transfer), reference)

    def _withdraw_by_hand(self, dice):
        creator = self.creators["rupantorpay"]
        if not (reference := self._request(creator, dice)):
            return
        paid = ["approve", "take", "complete"]
        for action in dice.choice([paid, paid, ["approve", "take", "fail"], ["reject"]]):
            if action == "complete":
                self.witness.paid_by_hand[reference] = dict(self.witness.withdrawals)[reference]
            self._step(self.admin, reference, action)

    def _request(self, creator, dice):
        """The new withdrawal's reference, or None if the balance was too small."""
        amount, path = dice.randrange(1000, 3000), "/dashboard/withdrawals"
        form = {"amount": amount, "token": dice.randbytes(16).hex()}
        form["csrf_token"] = creator.csrf_token
        if self._insist("withdraw", creator, "POST", path, data=form).status != 303:
            return None
        newest = self._insist("history", creator, "GET", path).rows("History")[0]
        reference = re.search(r"\b[0-9A-Z]{20}\b", newest)[0]
        self.witness.withdrawals.append((reference, amount * 100))
        return reference

    def _step(self, who, reference, action):
        area = "admin" if who is self.admin else "dashboard"
        form = {"csrf_token": who.csrf_token, "bank_reference": reference, "reason": "A sample"}
        kind, path = "send" if action == "send" else "step", f"/{area}/withdrawals/{reference}"
        if self._insist(kind, who, "POST", f"{path}/{action}", data=form).status == 303:
            self.witness.steps.append((reference, action))

    def _insist(self, kind, *request, **options):
        deadline = time.monotonic() + 2 * PATIENCE_SECONDS
        while not (page := self._ask(kind, *request, **options)):
            assert time.monotonic() < deadline, f"No server would take a {kind}."
            time.sleep(0.2)
        return page

    def _ask(self, kind, client, method, url, data=None, headers=None):
        """Asks the next server that listens, as a load balancer would. None means "try again"."""
        turn = next(self.turns) % len(self.servers)
        in_turn = self.servers[turn:] + self.servers[:turn]
        if not (server := next((each for each in in_turn if each.is_serving()), None)):
            return None
        url = urlsplit(url)._replace(scheme="http", netloc=f"127.0.0.1:{server.port}").geturl()
        # On a new connection, so that one which breaks had a request in it.
        headers, began = {"Connection": "close", **(headers or {})}, time.monotonic()
        self.witness.sees(kind, server)
        try:
            page = client.request(method, url, data=data, headers=headers)
        except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError) as error:
            if server.killed_at >= began and "refused" not in str(error):
                self.witness.cut_off.append(kind)
            return None
        self.witness.answers.append(page.status)
        if page.status == 503 and self.witness.near_an_outage(began, time.monotonic()):
            return None
        assert page.status in EXPECTED[kind], f"{url} answered {page.status}: {page.text[:300]}"
        assert "deadlock" not in page.response.text.lower(), f"{url} spoke of a deadlock"
        return page
