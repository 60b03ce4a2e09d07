from app.core.money import plain_amount
from app.sandbox.state import Outcome, Progress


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

    def decline(self, **changes):
        return self._try(Outcome.DECLINED, **changes)

    def leave_pending(self, **changes):
        return self._try(Outcome.PENDING, **changes)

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

    def refund(self, amount_minor, progress=Progress.DONE, **more):
        """In the gateway's own dashboard. Its webhook is delivered."""
        return self.announce(self.attempt.refund(amount_minor, progress, **more))

    def dispute(self, amount_minor=None, progress=Progress.OPEN):
        return self.announce(self.attempt.dispute(amount_minor), progress)

    def announce(self, case, progress=None):
        """Moves a refund or a dispute on, and delivers its webhook."""
        case.progress = progress or case.progress
        is_refund = case in self.attempt.refunds
        tell = self.simulator.refund_webhook if is_refund else self.simulator.dispute_webhook
        self.notify(tell(self.order, self.attempt, case))
        return case

    def come_back(self):
        return self._return_after(self.attempt)

    def cancel(self):
        """By the gateway's cancel link, or else by the button on our own page."""
        if self.simulator.has_cancel_link:
            return self._return_after(None)
        payer = self.site.visitor()
        return payer.follow(payer.post(f"/return/{self.order.gateway}/{self.reference}/cancelled"))

    def returning(self, attempt):
        """The request that the payer's browser makes: method, address and form."""
        form = self.simulator.return_form(self.order, attempt)
        return "POST" if form else "GET", self.simulator.return_url(self.order, attempt), form

    def _return_after(self, attempt):
        payer, (method, url, form) = self.site.visitor(), self.returning(attempt)
        return payer.follow(payer.request(method, url, data=form))

    def json(self):
        return self.site.payment_json(self.reference)

    @property
    def status(self):
        return self.json()["status"]


class ManualCheckout(Checkout):
    """The only signal is an admin, who reads the bank's record."""

    def notify(self):
        if self.attempt.outcome == Outcome.PAID:
            seen = {
                "amount": plain_amount(self.attempt.amount_minor, self.attempt.currency),
                "bank_reference": self.attempt.id,
            }
            assert self.site.clerk.on_payment(self, "confirm", **seen).status == 303
        return self

    def come_back(self):
        return self.notify().site.visitor().get(f"/payments/{self.reference}")
