"""Reads the tables at each commit, before anybody else can act, for what the judge cannot see
afterwards: whose errand made a payment, and what was in force when money was let go."""

import json
from calendar import monthrange
from contextlib import contextmanager
from datetime import UTC, datetime
from urllib.parse import urlsplit

from tests.assurance.simulation.action_log import Donation, Purchase

NEW_PAYMENTS = """
    SELECT id, reference, creator_id, purpose, gateway, amount_minor, automatic, renewal_id
    FROM payments WHERE id > :id ORDER BY id
"""
PLEDGES = """
    SELECT r.id, g.anchor_at, g.months, r.stopped_at, p.reference FROM renewals r
    JOIN pledges g ON g.renewal_id = r.id JOIN payments p ON p.id = g.first_payment_id ORDER BY r.id
"""
CREDITED = "SELECT reference FROM payments WHERE verified"
LEAVING = """
    SELECT w.reference, w.taken_by_id, w.creator_id, c.suspended_at, b.debt_minor, b.disputed_minor
    FROM withdrawals w JOIN creators c ON c.id = w.creator_id
    JOIN balances b ON b.creator_id = c.id WHERE w.status = 'sending' ORDER BY w.id
"""
DISPUTED = """
    SELECT p.creator_id, c.net_minor, c.amount_minor, c.amount_minor - c.reversed_minor,
        sum(coalesce(d.amount_minor, c.amount_minor))
    FROM disputes d JOIN charges c ON c.id = d.charge_id JOIN payments p ON p.id = c.payment_id
    WHERE d.status = 'open' GROUP BY p.creator_id, c.id
"""


class Recorder:
    def __init__(self, rows, state, action_log, findings):
        self.rows, self.state, self.action_log, self.findings = rows, state, action_log, findings
        self._donation, self._latest_id, self._taken = None, 0, set()

    @contextmanager
    def paying(self, donation):
        """A payment that is made meanwhile is for this donation, even if its answer is lost."""
        outer, self._donation = self._donation, donation
        try:
            yield
        finally:
            self._donation = outer

    def month_of(self, pledge, *, agreed=False):
        """The donation that a pledge asks for now: by the calendar, even if no job has run."""
        first = self.action_log.purchases[pledge.reference]
        month = pledge.id, max(pledge.months, _months_since(pledge.anchor_at))
        stops = self.action_log.stops[pledge.id]
        return Donation(first.donation.name, first.amount_minor, False, agreed, month, stops)

    def is_credited(self, donation):
        purchases = self.action_log.purchases
        return any(purchases[reference].is_for(donation) for (reference,) in self.rows(CREDITED))

    def after_commit(self):
        """Returns what bars each withdrawal that is on its way out."""
        for payment in self.rows(NEW_PAYMENTS, id=self._latest_id):
            self._latest_id = payment.id
            self._note(payment)
        bars = {}
        for row in self.rows(LEAVING):
            bars[row.reference] = self._bar(row)
            if row.taken_by_id and row.reference not in self._taken:
                self._taken.add(row.reference)
                self._released(row.reference, "taken", bars)
        return bars

    def before_call(self, request, bars):
        """`bars` are from the caller's last commit: a rule that came since, it could not know."""
        path = urlsplit(request.url).path
        if path.endswith("/transfer"):
            self._released(json.loads(request.body)["reference"].upper(), "sent", bars)
        elif path.endswith("/finalize_transfer"):
            code = json.loads(request.body)["transfer_code"]
            (transfer,) = (t for t in self.state.transfers.values() if code == f"TRF_{t.id:x}")
            self._released(transfer.reference.upper(), "given its code", bars)

    def after_step(self):
        for pledge in self.rows(PLEDGES) if self.action_log.stopped else ():
            if pledge.id in self.action_log.stopped and not pledge.stopped_at:
                self.findings.append(f"pledge {pledge.id} runs again, though its donor stopped it")

    def _released(self, reference, how, bars):
        if bar := bars.get(reference, "no record that it is on its way"):
            self.findings.append(f"withdrawal {reference} was {how} despite {bar}")

    def _bar(self, row):
        share_minor = sum(
            net * min(int(disputed), kept) // gross
            for creator_id, net, gross, kept, disputed in self.rows(DISPUTED)
            if creator_id == row.creator_id
        )
        if row.suspended_at:
            return "a suspension"
        if row.debt_minor:
            return "a debt"
        return "an unfrozen dispute" if share_minor > row.disputed_minor else None

    def _note(self, payment):
        action_log, donation = self.action_log, self._donation
        if payment.purpose == "subscription":
            donation = None
        elif payment.automatic:
            donation = self.month_of(
                next(p for p in self.rows(PLEDGES) if p.id == payment.renewal_id)
            )
        if donation and self.is_credited(donation):
            self.findings.append(
                f"payment {payment.reference} was begun for a donation that is paid"
            )
        creator = next(each for each in action_log.creators if each.id == payment.creator_id)
        action_log.purchases[payment.reference] = Purchase(
            creator,
            donation,
            payment.gateway,
            payment.amount_minor,
            payment.automatic,
            action_log.policy,
        )


def _months_since(stored):
    """Whole ones. From the 31st, one ends on a shorter month's last day."""
    then, now = datetime.fromisoformat(str(stored)), datetime.now(UTC)
    then = then.astimezone(UTC) if then.tzinfo else then
    day = min(then.day, monthrange(now.year, now.month)[1])
    is_short = (now.day, now.time()) < (day, then.time())
    return 12 * (now.year - then.year) + now.month - then.month - is_short
