from functools import partial

SEND = "POST /paystack/transfer"


class Payout:
    """An approved withdrawal of ₦3,000, unless another amount is given."""

    def __init__(self, site, creator, admin, amount="3000"):
        self.site, self.admin, self.reference = site, admin, creator.withdraws(amount)
        self.do = partial(admin.on_withdrawal, self.reference)
        self.do("approve")

    @property
    def status(self):
        return self.site.export("withdrawals")[0]["status"]

    @property
    def page(self):
        return self.admin.get(f"/admin/withdrawals/{self.reference}")

    @property
    def offers(self):
        """The actions that its page has a form for."""
        forms = self.page.html.select(f"form[action*='{self.reference}']")
        return {form["action"].rpartition("/")[2] for form in forms} - {"note"}

    @property
    def sends(self):
        return self.site.sandbox.calls.count(SEND)

    @property
    def transfer(self):
        return self.site.sandbox.state.transfers[self.reference.lower()]

    def becomes(self, status):
        self.transfer.status = status
        webhook = self.site.sandbox.simulators["paystack"].transfer_webhook(self.transfer)
        assert webhook.deliver().status_code == 200
        self.site.run_jobs("inbox")
