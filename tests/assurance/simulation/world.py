"""What the actors of one run share."""

import re
from collections import Counter, deque
from contextlib import suppress
from functools import cached_property

import requests

from app.sandbox.state import Outcome
from tests.assurance.simulation.action_log import ActionLog
from tests.assurance.simulation.recorder import Recorder
from tests.support.clients import Visitor

GATEWAYS = {
    "BDT": ["rupantorpay"],
    "NGN": ["paystack"],
    "BRL": ["mercadopago"],
    "PKR": ["jazzcash", "easypaisa", "safepay", "raast"],
}


class NothingToDo(Exception):
    """The step has nothing to act on, so another is drawn."""


class User(Visitor):
    def __init__(self, site, user_id, email):
        super().__init__(site)
        self.id, self.email = user_id, email

    @cached_property
    def csrf_token(self):
        return re.search('name="csrf_token" value="(.+?)"', self.get("/login").response.text)[1]


class World:
    def __init__(self, machine, fault_schedule, random):
        self.machine, self.fault_schedule, self.random = machine, fault_schedule, random
        self.site, self.sandbox, self.rows = machine.site, machine.sandbox, machine.rows
        self.action_log, self.guest = ActionLog(), machine.site.visitor()
        self.recorder = Recorder(self.rows, self.sandbox.state, self.action_log, findings=[])
        self.counts = Counter()  # Of what leaves no trace in the tables.
        self.admins, self.owners = [], {}  # Owners are by creator.
        self.creator_weights = []
        self.at_pay_page = []  # Orders that somebody has the link to.
        self.at_pledge_page = set()  # The ids of pledges whose donor is in the middle of a step.
        self.signals = []  # Webhooks and returns on their way, each with its attempt.
        self.open_forms = deque(maxlen=6)  # Still in somebody's browser.
        self.handled_payouts = set()  # Each admin's own memory: their id and the reference.

    def pick(self, options):
        if not (options := list(options)):
            raise NothingToDo
        return self.random.choice(options)

    def chance(self, probability):
        return self.random.random() < probability

    def token(self):
        return f"{self.random.getrandbits(64):x}"

    def any_creator(self):
        return self.random.choices(self.action_log.creators, self.creator_weights)[0]

    def part_of(self, amount_minor):
        return amount_minor if self.chance(0.4) else self.random.randint(1, amount_minor)

    def paid(self, *gateways):
        """Each paid attempt, with its order."""
        return [
            (order, attempt)
            for order in self.sandbox.state.orders.values()
            for attempt in order.attempts
            if attempt.outcome == Outcome.PAID and (not gateways or order.gateway in gateways)
        ]

    def simulator(self, order):
        return self.sandbox.simulators[order.gateway]

    def charge_id(self, order, attempt):
        """As the gateway's dashboard shows it."""
        match order.gateway:
            case "paystack":
                return self.simulator(order).reference(order)
            case "rupantorpay":
                return self.simulator(order).transaction_id(attempt)
            case "safepay":
                return f"track_{order.token}"
            case "jazzcash" | "easypaisa":
                return order.merchant_reference
        return str(attempt.id)

    def submit(self, user, path, then=lambda accepted: None, files=None, **fields):
        """Sends a form until the site answers. It may be sent again at any time."""

        def send():
            page = None
            while not page:
                with self.fault_schedule.calm():
                    csrf_token = user.csrf_token
                with suppress(requests.ConnectionError):
                    data = {"csrf_token": csrf_token, **fields}
                    page = user.request("POST", path, data=data, files=files)
                if page and (page.location or "").startswith("/login"):
                    with self.fault_schedule.calm():
                        user.log_in(user.email)
                    page = None
            self.expect(page, 303, 409, 422)
            then(page.status == 303)
            return page

        self.open_forms.append(send)
        return send()

    def admin_submits(self, path, **fields):
        return self.submit(self.pick(self.admins), f"/admin{path}", reason="A sample", **fields)

    def expect(self, page, *statuses):
        if page.status not in statuses:
            self.machine.errors.append(f"{page.response.url} answered {page.status}")


def typed(amount_minor):
    return f"{amount_minor // 100}.{amount_minor % 100:02}"
