"""One run: random steps under faults, then calm, then the verdict."""

import hashlib
import random
from collections import Counter
from dataclasses import dataclass, field

from tests.assurance.simulation.actors import (
    admins,
    bank,
    corrections,
    gateways,
    operator,
    payers,
    payouts,
    pledges,
)
from tests.assurance.simulation.fault_schedule import FaultSchedule
from tests.assurance.simulation.judge import LEDGER, judge
from tests.assurance.simulation.world import NothingToDo, World

STEPS = {
    payers.donate: 10,
    payers.subscribe: 2,
    payers.pay: 5,
    payers.retry: 5,
    payers.pay_abandoned: 3,
    payers.cancel: 1,
    payers.claim: 2,
    payers.withdraw_claim: 2,
    pledges.begin_pledge: 1.5,
    pledges.let_month_fall_due: 2,
    pledges.pay_month: 1.5,
    pledges.stop_pledge: 1.5,
    pledges.resume_pledge: 1,
    gateways.deliver_signals: 14,
    gateways.forge_signal: 3,
    gateways.refund_in_dashboard: 2.5,
    gateways.open_dispute: 3,
    gateways.end_refund_or_dispute: 4,
    gateways.disown_payment: 1.2,
    gateways.own_payment_again: 1.5,
    gateways.end_saved_card_charge: 2,
    gateways.end_transfer: 3,
    gateways.change_mood: 2,
    gateways.let_late_calls_arrive: 4,
    payouts.withdraw: 4,
    payouts.cancel_withdrawal: 0.7,
    payouts.work_on_withdrawal: 7,
    payouts.bank_returns_payout: 0.5,
    payouts.undo_payout: 0.7,
    payouts.adjust_balance: 1,
    payouts.suspend: 1.5,
    payouts.reinstate: 8,
    admins.refund: 4,
    admins.credit_suspense: 1.5,
    admins.verify: 1,
    admins.confirm_by_mistake: 0.5,
    admins.do_a_chore: 4,
    corrections.void: 3,
    corrections.undo_refund: 0.7,
    bank.settle_to_bank: 0.5,
    bank.upload_statement: 2,
    bank.explain_row: 2,
    bank.undo_row: 0.8,
    bank.undo_settlement: 0.4,
    operator.change_policy: 2,
    operator.send_form_again: 4,
    operator.run_a_job: 12,
    operator.wait: 6,
}
# Seeds take these in turn: a currency and steps to favour, so that long stories get to their end.
THEMES = {
    "mistakes": (
        "BDT",
        gateways.disown_payment,
        gateways.own_payment_again,
        corrections.undo_refund,
        bank.settle_to_bank,
        bank.undo_settlement,
    ),
    "pledges": (
        "NGN",
        pledges.begin_pledge,
        pledges.let_month_fall_due,
        pledges.pay_month,
        pledges.resume_pledge,
    ),
    "payouts": (
        "NGN",
        payouts.withdraw,
        payouts.work_on_withdrawal,
        payouts.undo_payout,
        payouts.adjust_balance,
    ),
    "attempts": (
        "PKR",
        payers.retry,
        payers.pay_abandoned,
        payers.claim,
        payers.withdraw_claim,
        bank.upload_statement,
        bank.undo_row,
    ),
}
SETTLING_JOBS = ("inbox", "poll", "payouts", "release")
WATCH_DAYS = 181  # Every payment is asked about again within this time.
ROUNDS_MAX = 5
TRACES = """
    SELECT 'admin: ' || action FROM admin_actions
    UNION ALL SELECT 'review: ' || doubt FROM review_items
    UNION ALL SELECT 'entry: ' || kind FROM ledger_entries
    UNION ALL SELECT 'payer: ' || kind FROM payment_events WHERE kind LIKE 'claim%'
    UNION ALL SELECT 'batches' FROM payout_batches
"""


@dataclass
class Result:
    seed: int
    findings: list[str] = field(default_factory=list)
    trace: list[str] = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)
    digest: str = ""  # Of the trace and the ledger. Equal whenever the seed is.


def theme_of(seed):
    return list(THEMES)[seed % len(THEMES)]


class Run:
    def __init__(self, machine, seed):
        self.machine, self.random, self.result = machine, random.Random(seed), Result(seed)
        self.fault_schedule = FaultSchedule(self.random, self._step)
        self.world = World(machine, self.fault_schedule, self.random)
        self.currency, *favoured = THEMES[theme_of(seed)]
        factors = {step: self.random.choice([0.4, 1, 1, 2]) for step in STEPS}
        factors |= dict.fromkeys(favoured, 6) | {payers.donate: 1.5}  # The rest all need money.
        self.weights = [usual * factors[step] for step, usual in STEPS.items()]

    def play(self, steps):
        result = self.result
        with self.machine.booted(result.seed, self.fault_schedule, self.world.recorder):
            result.findings = self.machine.errors
            operator.open_site(self.world, self.currency)
            gateways.change_mood(self.world)
            self.fault_schedule.active = True
            while len(result.trace) < steps and not result.findings:
                self._step()
            self.fault_schedule.active = False
            if not result.findings:
                self._settle_and_judge()
            ledger = self.world.rows(LEDGER)
            result.counts += self.fault_schedule.counts + self.world.counts + self._what_happened()
        result.digest = hashlib.sha256(repr((result.trace, ledger)).encode()).hexdigest()[:16]
        return result

    def _step(self):
        trace = self.result.trace
        while True:
            (step,) = self.random.choices(list(STEPS), self.weights)
            position = len(trace)
            trace.append("  " * self.fault_schedule.depth + step.__name__)
            self.machine.wait(seconds=0.1)
            try:
                step(self.world)
                break
            except NothingToDo:
                del trace[position]
        self.world.recorder.after_step()
        self.result.findings += self.world.site.audit_findings()

    def _settle_and_judge(self):
        world = self.world
        self.fault_schedule.let_calls_arrive()
        for days in (WATCH_DAYS, 8):  # The second time, for holds that began in the first.
            self.machine.wait(days=days)
            operator.run_jobs(world, *SETTLING_JOBS)
        self._judge(admins_are_done=False)
        for _ in range(ROUNDS_MAX):
            for chore in list(admins.chores(world)):
                chore()
        self.machine.wait(days=8)
        operator.run_jobs(world, *SETTLING_JOBS)
        self._judge(admins_are_done=True)

    def _judge(self, *, admins_are_done):
        world = self.world
        self.result.findings += world.site.audit_findings()
        self.result.findings += judge(
            world.rows, world.sandbox.state, world.action_log, admins_are_done=admins_are_done
        )

    def _what_happened(self):
        state, paid = self.world.sandbox.state, self.world.paid()
        counts = Counter(f"paid by {order.gateway}" for order, _ in paid)
        counts.update(name for (name,) in self.world.rows(TRACES))
        counts["steps"] = len(self.result.trace)
        counts["saved-card charges"] = sum("authorization_code" in o.request for o, _ in paid)
        counts["refunds"] = sum(len(attempt.refunds) for _, attempt in paid)
        counts["disputes"] = sum(len(attempt.disputes) for _, attempt in paid)
        counts["transfers"] = len(state.transfers)
        counts["payouts by hand"] = len(self.world.action_log.paid_by_hand)
        return counts
