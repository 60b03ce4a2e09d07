"""Holds the database against what the clients were told and what the sandbox did."""

import re
from collections import Counter
from datetime import timedelta

import time_machine

from app.core import clock
from app.sandbox.state import Outcome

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
LOGGED_ERROR = re.compile(r"\[(error|critical) *\]|^Error: |^Exception |panicked")
NEVER_LOGGED = re.compile("deadlock|request failed|job failed|raised an exception", re.IGNORECASE)


def judge(site, witness, creators):
    # First, while no job can have made up for a lost signal.
    yield from _acknowledged_but_lost(site, witness)
    yield from _errors_logged(witness)
    with time_machine.travel(clock.now()) as traveller:
        for _ in range(2):
            traveller.shift(PAST_EVERY_LEASE)
            site.run_jobs("inbox", "poll", "payouts")
        yield from _unfinished(site)
        yield from _credits(site)
        yield from _payouts(site, witness)
        yield from _totals(site, witness, creators)
        yield from (f"audit: {finding}" for finding in site.audit_findings())
    if site.environ["DATABASE_URL"].startswith("sqlite"):
        damage = [line for (line,) in site.sql("PRAGMA integrity_check") if line != "ok"]
        yield from (f"SQLite's file: {line}" for line in damage)


def _acknowledged_but_lost(site, witness):
    signals = Counter()
    for source, reference, gateway_id, times in site.sql(
        "SELECT source, reference, gateway_id, requests FROM inbox"
    ):
        signals.update({(source, name): times for name in {reference, gateway_id}})
    for source, name in Counter(witness.signals) - signals:
        yield f"an acknowledged {source} about {name} is not in the inbox"

    payments = set(site.sql("SELECT reference, amount_minor FROM payments"))
    for reference, _ in set(witness.checkouts) - payments:
        yield f"the acknowledged checkout {reference} is not stored"

    # Every request was repeated until it was answered, so any other row is one made twice.
    withdrawals = site.sql("SELECT reference, amount_minor FROM withdrawals")
    yield from _differences("withdrawal", witness.withdrawals, withdrawals)

    events = site.sql(
        "SELECT reference, e.kind FROM withdrawal_events e"
        " JOIN withdrawals w ON w.id = e.withdrawal_id"
    )
    for reference, action in witness.steps:
        if (reference, EVENT_OF_STEP[action]) not in events:
            yield f"the acknowledged {action} of {reference} is not stored"


def _errors_logged(witness):
    for at, line in witness.log:
        excused = witness.near_an_outage(at)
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
    paid = [(order.merchant_reference, each.amount_minor) for order, each in paid_attempts(site)]
    succeeded = site.sql("SELECT reference, amount_minor FROM payments WHERE status = 'succeeded'")
    yield from _differences("paid checkout", paid, succeeded)

    earned = [(order.merchant_reference, _net(each)) for order, each in paid_attempts(site)]
    credited = site.sql(
        "SELECT e.reference, -p.amount_minor FROM ledger_entries e"
        " JOIN ledger_postings p ON p.entry_id = e.id"
        " WHERE e.source LIKE 'charge:%' AND p.account LIKE 'creator:%'"
    )
    yield from _differences("credit", earned, credited)


def _payouts(site, witness):
    transfers = site.sandbox.state.transfers.values()
    sent = [(transfer.reference.upper(), transfer.amount_minor) for transfer in transfers]
    completed = "SELECT reference, amount_minor FROM withdrawals WHERE status = 'completed'"
    yield from _differences("payout", [*sent, *witness.paid_by_hand.items()], site.sql(completed))


def _totals(site, witness, creators):
    owed = Counter()
    for order, attempt in paid_attempts(site):
        owed[order.gateway] += _net(attempt)
    owed["paystack"] -= sum(each.amount_minor for each in site.sandbox.state.transfers.values())
    owed["rupantorpay"] -= sum(witness.paid_by_hand.values())
    for gateway, creator in creators.items():
        if creator.balance() != ({"available": owed[gateway]} if owed[gateway] else {}):
            yield f"{creator.handle} is owed {owed[gateway]}, but has {creator.balance()}"


def _net(attempt):
    gross = attempt.amount_minor
    return gross - gross * PLATFORM_FEE_PERCENT // 100 - attempt.fee_minor


def _differences(what, happened, stored):
    happened, stored = Counter(happened), Counter(stored)
    yield from (f"{what} {each} happened, but is not stored" for each in happened - stored)
    yield from (f"{what} {each} is stored, but did not happen" for each in stored - happened)
