from app.sandbox.state import Outcome


class Checkout:
    """A payment as the payer and the gateway see it. Each signal is sent only when asked for."""

    def __init__(self, site, order):
        self.site, self.order = site, order
        self.reference = order.merchant_reference
        self.simulator = site.sandbox.simulators[order.gateway]

    @property
    def attempt(self):
        return self.order.attempts[-1]

    def pay(self, **changes):
        return self._try(Outcome.PAID, **changes)

    def decline(self):
        return self._try(Outcome.DECLINED)

    def leave_pending(self):
        return self._try(Outcome.PENDING)

    def _try(self, outcome, **changes):
        self.simulator.attempt(self.order, outcome, **changes)
        return self

    def webhook(self):
        return self.simulator.webhook(self.order, self.attempt)

    def notify(self, webhook=None):
        """Delivers the webhook, and lets the inbox job follow it."""
        assert (webhook or self.webhook()).deliver().status_code == 200
        self.site.run_jobs("inbox")
        return self

    def come_back(self):
        return self._visit(self.simulator.return_url(self.order, self.attempt))

    def cancel(self):
        return self._visit(self.simulator.cancel_url(self.order))

    def _visit(self, url):
        payer = self.site.visitor()
        return payer.follow(payer.get(url))

    def json(self):
        return self.site.payment_json(self.reference)

    @property
    def status(self):
        return self.json()["status"]
