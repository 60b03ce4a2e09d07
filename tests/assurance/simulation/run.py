"""One run: random steps under faults, then calm, then the verdict."""

import hashlib
import random
from collections import Counter
from dataclasses import dataclass, field

from tests.assurance.simulation.actors import desk, gateways, operator, payers, payouts
from tests.assurance.simulation.fate import Fate
from tests.assurance.simulation.judge import LEDGER, judge
from tests.assurance.simulation.world import NothingToDo, World

STEPS = {
    payers.donate: 9,
    payers.subscribe: 2,
    payers.pay: 5,
    payers.cancel: 1,
    payers.claim: 0.5,
    gateways.deliver_signals: 14,
    gateways.forge_signal: 3,
    gateways.refund_in_dashboard: 2.5,
    gateways.open_dispute: 3,
    gateways.end_refund_or_dispute: 4,
    gateways.end_saved_card_charge: 2,
    gateways.end_transfer: 3,
    gateways.change_mood: 2,
    gateways.let_late_calls_arrive: 4,
    payouts.withdraw: 4,
    payouts.cancel_withdrawal: 0.7,
    payouts.work_on_withdrawal: 12,
    payouts.bank_returns_payout: 0.5,
    payouts.adjust_balance: 1,
    desk.refund: 4,
    desk.credit_suspense: 1.5,
    desk.verify: 1,
    desk.confirm_by_mistake: 0.5,
    desk.do_a_chore: 4,
    operator.change_policy: 2,
    operator.send_form_again: 4,
    operator.run_a_job: 12,
    operator.wait: 6,
}
SETTLING_JOBS = ("inbox", "poll", "payouts", "release")
WATCH_DAYS = 181  # Every payment is asked about again within this time.
ROUNDS_MAX = 5


@dataclass
class Result:
    seed: int
    findings: list[str] = field(default_factory=list)
    trace: list[str] = field(default_factory=list)
    counts: Counter = field(default_factory=Counter)
    digest: str = ""  # Of the trace and the ledger. Equal whenever the seed is.


class Run:
    def __init__(self, machine, seed):
        self.machine, self.random, self.result = machine, random.Random(seed), Result(seed)
        self.fate = Fate(self.random, self._step)
        self.world = World(machine, self.fate, self.random)
        self.weights = [usual * self.random.choice([0.4, 1, 1, 2]) for usual in STEPS.values()]

    def play(self, steps):
        result = self.result
        with self.machine.booted(result.seed, self.fate):
            result.findings = self.machine.errors
            operator.open_site(self.world)
            self.fate.active = True
            while len(result.trace) < steps and not result.findings:
                self._step()
            self.fate.active = False
            if not result.findings:
                self._settle_and_judge()
            ledger = self.world.rows(LEDGER)
            result.counts += self.fate.counts + self._what_happened()
        result.digest = hashlib.sha256(repr((result.trace, ledger)).encode()).hexdigest()[:16]
        return result

    def _step(self):
        trace = self.result.trace
        while True:
            (step,) = self.random.choices(list(STEPS), self.weights)
            position = len(trace)
            trace.append("  " * self.fate.depth + step.__name__)
            self.machine.wait(seconds=0.1)
            try:
                step(self.world)
                break
            except NothingToDo:
                del trace[position]
        self.result.findings += self.world.site.audit_findings()

    def _settle_and_judge(self):
        world = self.world
        self.fate.let_calls_arrive()
        for days in (WATCH_DAYS, 8):  # The second time, for holds that began in the first.
            self.machine.wait(days=days)
            operator.run_jobs(world, *SETTLING_JOBS)
        self._judge(admins_are_done=False)
        for _ in range(ROUNDS_MAX):
            for chore in list(desk.chores(world)):
                chore()
        self.machine.wait(days=8)
        operator.run_jobs(world, *SETTLING_JOBS)
        self._judge(admins_are_done=True)

    def _judge(self, *, admins_are_done):
        world = self.world
        self.result.findings += world.site.audit_findings()
        self.result.findings += judge(
            world.rows, world.sandbox.state, world.diary, admins_are_done=admins_are_done
        )

    def _what_happened(self):
        state, paid = self.world.sandbox.state, self.world.paid()
        counts = Counter(f"paid by {order.gateway}" for order, _ in paid)
        counts["steps"] = len(self.result.trace)
        counts["saved-card charges"] = sum("authorization_code" in o.request for o, _ in paid)
        counts["refunds"] = sum(len(attempt.refunds) for _, attempt in paid)
        counts["disputes"] = sum(len(attempt.disputes) for _, attempt in paid)
        counts["transfers"] = len(state.transfers)
        counts["payouts by hand"] = len(self.world.diary.paid_by_hand)
        return counts
