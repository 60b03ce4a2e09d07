"""Donors, gateways, creators and an admin, who try again when they get no answer."""

import random
import re
import threading
import traceback
from contextlib import contextmanager
from functools import partial
from itertools import cycle

import time_machine

from app.core import clock
from app.sandbox.state import Progress
from tests.assurance.crashes.balancer import Balancer
from tests.assurance.crashes.pledges import AGE, Pledges
from tests.support.processes import at_once

CREATORS = {"paystack": "NGN", "rupantorpay": "BDT", "mercadopago": "BRL", "safepay": "PKR"}
DONORS = 4
DISPUTE_STATUSES = {Progress.OPEN: "open", Progress.VOID: "won", Progress.DONE: "lost"}


class Traffic:
    def __init__(self, site, recorder, pledges):
        self.site, self.recorder, self.stopping = site, recorder, threading.Event()
        self.disputes, self.rulings = [], cycle([Progress.VOID, Progress.DONE])
        with time_machine.travel(clock.now() - AGE):
            site.set_policy("hold_days", 0)
            self.creators = {
                gateway: site.creator(f"via{gateway}", currency, gateway=gateway)
                for gateway, currency in CREATORS.items()
            }
            self.pledges = Pledges(site, self.creators["paystack"], pledges)
        site.run_jobs("poll", "outbox")  # Or the fleet would begin with a month's backlog.
        for creator in self.creators.values():
            creator.log_in(creator.email)
            assert creator.set_payout_method().status == 303
            creator.receives("9000")  # Something to withdraw from the start.
        self.creators["paystack"].receives("400000")  # So that no dispute bars a transfer.
        self.admin = site.admin()
        assert self.admin.csrf_token  # Fetched now, since only the fleet may answer later.

    @contextmanager
    def flowing(self, servers, seed):
        """On leaving, everyone finishes what they have begun."""
        self.balancer = Balancer(self.recorder, servers)
        habits = [self._donate] * DONORS
        habits += [self._refund, self._dispute, self._withdraw_by_transfer, self._withdraw_by_hand]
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
                self.recorder.find(str(error))
            except Exception:
                self.recorder.find(f"a client could not go on: {traceback.format_exc()}")

    def _donate(self, dice):
        checkout = self._begin(dice.choice([*CREATORS, "paystack", "rupantorpay"]), dice)
        if checkout and dice.random() < 0.9:
            self._pay(checkout, dice)

    def _begin(self, gateway, dice):
        """The checkout, or None if the donor never got as far as the gateway."""
        amount, donor = dice.randrange(500, 9000), self.site.visitor()
        form = {"amount": amount, "gateway": gateway, "token": dice.randbytes(16).hex()}
        donate = ("donate", donor, "POST", f"/@{self.creators[gateway].handle}/donate")
        page = self.balancer.ask(*donate, data=form)
        if not page and dice.random() < 0.3:  # The same form again. Most donors just leave.
            page = self.balancer.insist(*donate, data=form)
        if not page:
            return None
        if never_started := re.search(r"/payments/(\w+)$", page.location):
            self.recorder.checkouts.append((never_started[1], amount * 100))
            return None
        checkout = self.site.checkout(page)
        self.recorder.checkouts.append((checkout.reference, amount * 100))
        return checkout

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
        self.balancer.insist("webhook", self.site.visitor(), webhook.method, webhook.url, **sent)
        self.recorder.signals.append(("webhook", named))

    def _come_back(self, checkout):
        method, url, form = checkout.returning(checkout.attempt)
        self.balancer.insist("return", self.site.visitor(), method, url, data=form)
        self.recorder.signals.append(("return", checkout.reference))

    def _refund(self, dice):
        """One part by the admin, whose form may be sent twice, and one in Paystack's dashboard."""
        if not (checkout := self._begin("paystack", dice)):
            return
        self._come_back(checkout.pay())
        amount, path = dice.randrange(100, 200), f"/admin/payments/{checkout.reference}/refund"
        form = {"amount": amount, "reason": "A sample", "token": dice.randbytes(16).hex()}
        form["csrf_token"] = self.admin.csrf_token
        self.recorder.refunds_asked.append((checkout.reference, amount * 100))
        send = partial(self.balancer.insist, "refund form", self.admin, "POST", path, data=form)
        if 303 in [page.status for page in at_once(*[send] * dice.choice([1, 1, 2]))]:
            self.recorder.refunds.append((checkout.reference, amount * 100))
        if checkout.attempt.refunds:
            self.recorder.done.add("refund by an admin")
        checkout.attempt.refund(dice.randrange(200_00, 300_00))
        for refund in checkout.attempt.refunds:
            self._announce(checkout, checkout.simulator.refund_webhook, refund)
        self.recorder.done.add("refund at the gateway")

    def _dispute(self, dice):
        """Ends those that the site shows as open, and opens another. The last ones stay open."""
        for checkout in [each for each in self.disputes if self._status(each) == "disputed"]:
            self.disputes.remove(checkout)
            (dispute,) = checkout.attempt.disputes
            dispute.progress = next(self.rulings)
            self._announce(checkout, checkout.simulator.dispute_webhook, dispute)
            self.recorder.done.add(f"dispute {DISPUTE_STATUSES[dispute.progress]}")
        if checkout := self._begin("paystack", dice):
            self._come_back(checkout.pay())
            dispute = checkout.attempt.dispute(dice.choice([None, dice.randrange(100_00, 500_00)]))
            self._announce(checkout, checkout.simulator.dispute_webhook, dispute)
            self.disputes.append(checkout)
            self.recorder.done.add("dispute open")

    def _announce(self, checkout, webhook_of, case):
        named = checkout.simulator.reference(checkout.order)
        self._deliver(webhook_of(checkout.order, checkout.attempt, case), named)

    def _status(self, checkout):
        asked = ("status", self.site.visitor(), "GET", f"/payments/{checkout.reference}")
        page = self.balancer.insist(*asked, headers={"Accept": "application/json"})
        return page.response.json()["status"]

    def _withdraw_by_transfer(self, dice):
        creator = self.creators["paystack"]
        if not (reference := self._request(creator, dice)):
            return
        self._step(self.admin, reference, "approve")
        self.site.sandbox.state.switches.transfers = dice.choice(["success"] * 4 + ["failed"])
        rivals = dice.choice([[], [], [(self.admin, "send")], [(creator, "cancel")]])
        moves = [(self.admin, "send"), *rivals]
        at_once(*(partial(self._step, who, reference, action) for who, action in moves))
        if transfer := self.site.sandbox.state.transfers.get(reference.lower()):
            paystack = self.site.sandbox.simulators["paystack"]
            self._deliver(paystack.transfer_webhook(transfer), reference)
            if transfer.status == "success" and dice.random() < 0.2:
                transfer.status = "reversed"
                self._deliver(paystack.transfer_webhook(transfer), reference)
            self.recorder.done.add(f"transfer {transfer.status}")

    def _withdraw_by_hand(self, dice):
        creator = self.creators["rupantorpay"]
        if not (reference := self._request(creator, dice)):
            return
        paid = ["approve", "take", "complete"]
        for action in dice.choice([paid, paid, ["approve", "take", "fail"], ["reject"]]):
            if action == "complete":
                self.recorder.paid_by_hand[reference] = dict(self.recorder.withdrawals)[reference]
            self._step(self.admin, reference, action)

    def _request(self, creator, dice):
        """The new withdrawal's reference, or None if the balance was too small."""
        amount, path = dice.randrange(1000, 3000), "/dashboard/withdrawals"
        form = {"amount": amount, "token": dice.randbytes(16).hex()}
        form["csrf_token"] = creator.csrf_token
        if self.balancer.insist("withdraw", creator, "POST", path, data=form).status != 303:
            return None
        newest = self.balancer.insist("history", creator, "GET", path).rows("History")[0]
        reference = re.search(r"\b[0-9A-Z]{20}\b", newest)[0]
        self.recorder.withdrawals.append((reference, amount * 100))
        return reference

    def _step(self, who, reference, action):
        area = "admin" if who is self.admin else "dashboard"
        form = {"csrf_token": who.csrf_token, "bank_reference": reference, "reason": "A sample"}
        kind, path = "send" if action == "send" else "step", f"/{area}/withdrawals/{reference}"
        if self.balancer.insist(kind, who, "POST", f"{path}/{action}", data=form).status == 303:
            self.recorder.steps.append((reference, action))
