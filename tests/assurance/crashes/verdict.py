"""Holds the database against what the clients were told and what the sandbox did."""

import re
from collections import Counter
from datetime import timedelta

import time_machine

from app.core import clock
from app.sandbox.state import Outcome, Progress
from tests.assurance.crashes.pledges import charged_donors
from tests.assurance.crashes.traffic import DISPUTE_STATUSES

PLATFORM_FEE_PERCENT = 5
EVENT_OF_STEP = {
    "approve": "approved",
    "take": "sending",
    "send": "sending",
    "complete": "completed",
    "fail": "failed",
    "reject": "rejected",
    "cancel": "cancelled",
}
PAST_EVERY_LEASE = timedelta(minutes=15)  # And past the wait for an unanswered transfer.
PAST_A_CARDS_NEXT_TRY = timedelta(hours=25)
LOGGED_ERROR = re.compile(r"\[(error|critical) *\]|^Error: |^Exception |panicked")
RETURNS_AFTER_THE_CREDIT = """SELECT e.source, p.reference FROM payment_events e
    JOIN payments p ON p.id = e.payment_id WHERE e.source = 'return' AND e.kind = 'signal'
    AND e.created_at >= (
        SELECT min(created_at) FROM payment_events WHERE payment_id = p.id AND kind = 'credited'
    )"""
REVERSALS = (
    "SELECT p.reference, {} FROM {} r"
    " JOIN charges c ON c.id = r.charge_id JOIN payments p ON p.id = c.payment_id"
)
NEVER_LOGGED = re.compile("deadlock|request failed|job failed|raised an exception", re.IGNORECASE)


def judge(site, recorder, creators, pledges):
    # First, while no job can have made up for a lost signal.
    yield from _acknowledged_but_lost(site, recorder)
    yield from _errors_logged(recorder)
    with time_machine.travel(clock.now()) as traveller:
        for _ in range(2):
            traveller.shift(PAST_EVERY_LEASE)
            site.run_jobs("inbox", "poll", "payouts")
        pledges.release(len(pledges.waiting))
        for _ in range(2):  # Once for a charge that was never sent, and once to see none repeated.
            traveller.shift(PAST_A_CARDS_NEXT_TRY)
            site.run_jobs("pledges")
        yield from _unfinished(site)
        yield from _credits(site)
        yield from _refunds(site, recorder)
        yield from _disputes(site)
        yield from _renewals(site, pledges)
        yield from _payouts(site, recorder)
        yield from _totals(site, recorder, creators)
        yield from (f"audit: {finding}" for finding in site.audit_findings())
    if site.environ["DATABASE_URL"].startswith("sqlite"):
        damage = [line for (line,) in site.sql("PRAGMA integrity_check") if line != "ok"]
        yield from (f"SQLite's file: {line}" for line in damage)


def _acknowledged_but_lost(site, recorder):
    signals = Counter()
    for source, reference, gateway_id, times in site.sql(
        "SELECT source, reference, gateway_id, requests FROM inbox"
    ):
        signals.update({(source, name): times for name in {reference, gateway_id}})
    # A return to a payment that is credited already may be kept on its timeline alone.
    signals.update(site.sql(RETURNS_AFTER_THE_CREDIT))
    for source, name in Counter(recorder.signals) - signals:
        yield f"an acknowledged {source} about {name} is not stored"

    payments = set(site.sql("SELECT reference, amount_minor FROM payments"))
    for reference, _ in set(recorder.checkouts) - payments:
        yield f"the acknowledged checkout {reference} is not stored"

    # Every request was repeated until it was answered, so any other row is one made twice.
    withdrawals = site.sql("SELECT reference, amount_minor FROM withdrawals")
    yield from _differences("withdrawal", recorder.withdrawals, withdrawals)

    asked = site.sql(f"{REVERSALS.format('r.amount_minor', 'refunds')} WHERE r.origin = 'by_admin'")
    for refund in Counter(recorder.refunds) - Counter(asked):
        yield f"the acknowledged refund {refund} is not stored"

    events = site.sql(
        "SELECT reference, e.kind FROM withdrawal_events e"
        " JOIN withdrawals w ON w.id = e.withdrawal_id"
    )
    for reference, action in recorder.steps:
        if (reference, EVENT_OF_STEP[action]) not in events:
            yield f"the acknowledged {action} of {reference} is not stored"


def _errors_logged(recorder):
    for at, line in recorder.log:
        excused = recorder.near_an_outage(at)
        if NEVER_LOGGED.search(line) or (LOGGED_ERROR.search(line) and not excused):
            yield f"logged: {line}"


def _unfinished(site):
    for (item,) in site.sql("SELECT id FROM inbox WHERE state <> 'done'"):
        yield f"inbox item {item} was never finished"
    for reference, status in site.sql("SELECT reference, status FROM withdrawals"):
        if status in ("requested", "approved", "sending"):
            yield f"withdrawal {reference} is stuck at {status}"


def paid_attempts(site):
    orders = site.sandbox.state.orders.values()
    return [(o, each) for o in orders for each in o.attempts if each.outcome == Outcome.PAID]


def _credits(site):
    attempts = [(order.merchant_reference, each) for order, each in paid_attempts(site)]
    paid = [(reference, each.amount_minor, _status(each)) for reference, each in attempts]
    verified = site.sql("SELECT reference, amount_minor, status FROM payments WHERE verified")
    yield from _differences("paid checkout", paid, verified)

    postings = (
        "SELECT e.reference, {} FROM ledger_entries e JOIN ledger_postings p ON p.entry_id = e.id"
        " WHERE e.source LIKE 'charge:%' AND p.account LIKE 'creator:%' {}"
    )
    earned = [(reference, _net(each)) for reference, each in attempts]
    credited = site.sql(postings.format("-p.amount_minor", "AND e.kind = 'donation'"))
    yield from _differences("credit", earned, credited)

    kept = [(reference, _kept(each, _lost(each))) for reference, each in attempts]
    left = site.sql(postings.format("-sum(p.amount_minor)", "GROUP BY e.reference"))
    yield from _differences("share after reversals", kept, left)


def _refunds(site, recorder):
    made = [(o.merchant_reference, r) for o, each in paid_attempts(site) for r in each.refunds]
    ordered = [(reference, refund.amount_minor) for reference, refund in made if refund.note]
    for refund in Counter(ordered) - Counter(recorder.refunds_asked):
        yield f"the gateway made the refund {refund} more often than the admin asked for it"

    happened = [
        (reference, refund.amount_minor, "by_admin" if refund.note else "at_gateway", "finished")
        for reference, refund in made
    ]
    stored = REVERSALS.format("r.amount_minor, r.origin, r.status", "refunds")
    # One has failed if its process was killed before sending it.
    yield from _differences("refund", happened, site.sql(f"{stored} WHERE r.status <> 'failed'"))


def _disputes(site):
    happened = [
        (order.merchant_reference, dispute.amount_minor, DISPUTE_STATUSES[dispute.progress])
        for order, attempt in paid_attempts(site)
        for dispute in attempt.disputes
    ]
    stored = site.sql(REVERSALS.format("r.amount_minor, r.status", "disputes"))
    yield from _differences("dispute", happened, stored)


def _renewals(site, pledges):
    charged = Counter(charged_donors(site))
    for donor in pledges.donors:
        if charged[donor] != 1:
            yield f"the card of {donor} was charged {charged[donor]} times for one month"


def _payouts(site, recorder):
    sent = [(each.reference.upper(), each.amount_minor) for each in _transfers(site, "success")]
    completed = "SELECT reference, amount_minor FROM withdrawals WHERE status = 'completed'"
    yield from _differences("payout", [*sent, *recorder.paid_by_hand.items()], site.sql(completed))


def _totals(site, recorder, creators):
    owed, cash = {gateway: Counter() for gateway in creators}, Counter()
    for order, attempt in paid_attempts(site):
        lost = _lost(attempt)
        safe = _kept(attempt, lost + _disputed(attempt, Progress.OPEN))
        owed[order.gateway].update(available=safe, disputed=_kept(attempt, lost) - safe)
        cash[order.gateway] += attempt.amount_minor - attempt.fee_minor - lost
    sent = sum(each.amount_minor for each in _transfers(site, "success"))
    owed["paystack"]["available"] -= sent
    costs = sum(t.fee_minor + t.duty_minor for t in _transfers(site, "success", "reversed"))
    cash["paystack"] -= sent + costs
    owed["rupantorpay"]["available"] -= sum(recorder.paid_by_hand.values())
    ledger = site.ledger()
    for gateway, creator in creators.items():
        if Counter(creator.balance()) != owed[gateway]:
            yield f"{creator.handle} is owed {dict(owed[gateway])}, but has {creator.balance()}"
        if (booked := ledger.get(f"cash:{gateway}")) != cash[gateway]:
            yield f"{gateway} holds {cash[gateway]}, but the ledger says {booked}"


def _transfers(site, *statuses):
    return [each for each in site.sandbox.state.transfers.values() if each.status in statuses]


def _status(attempt):
    if _disputed(attempt, Progress.OPEN):
        return "disputed"
    if _disputed(attempt, Progress.DONE):
        return "charged_back"
    return "partially_refunded" if attempt.refunds else "succeeded"


def _net(attempt):
    gross = attempt.amount_minor
    return gross - gross * PLATFORM_FEE_PERCENT // 100 - attempt.fee_minor


def _kept(attempt, lost_minor):
    return _net(attempt) - _net(attempt) * lost_minor // attempt.amount_minor


def _lost(attempt):
    return attempt.refunded_minor + _disputed(attempt, Progress.DONE)


def _disputed(attempt, progress):
    return sum(each.amount_minor for each in attempt.disputes if each.progress == progress)


def _differences(what, happened, stored):
    happened, stored = Counter(happened), Counter(stored)
    yield from (f"{what} {each} happened, but is not stored" for each in happened - stored)
    yield from (f"{what} {each} is stored, but did not happen" for each in stored - happened)
