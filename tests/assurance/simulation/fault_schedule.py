"""What goes wrong, and when."""

from collections import Counter
from contextlib import contextmanager

from app.gateways.connections import NotConnected
from app.sandbox.faults import ANSWERS

DEPTH_MAX = 2  # Of things happening in the middle of other things.


class FaultSchedule:
    def __init__(self, random, another_step):
        self.random, self._another_step = random, another_step
        # Runs differ in kind: one with few faults gets far enough to have much to lose.
        self.death_rate = random.choice([0, 0.005, 0.02, 0.06])
        self.failure_rate = random.choice([0, 0.05, 0.15, 0.4])
        self.overlap_rate = random.choice([0, 0.01, 0.04])
        self.active, self.depth = False, 0
        self._lying_in_wait = []
        self.on_their_way = []  # Calls that timed out, and have yet to reach the gateway.
        self.counts = Counter()

    def dies(self):
        return self._strikes(self.death_rate, "deaths")

    def meanwhile(self):
        """Lets somebody else act, as another process would."""
        if self._lying_in_wait and self.active and self.random.random() < 0.25:
            self._overlap(self._lying_in_wait.pop())
        elif self.depth < DEPTH_MAX and self._strikes(self.overlap_rate, "overlaps"):
            self._overlap(self._another_step)

    @contextmanager
    def interrupted_by(self, step):
        """It may come at any commit or gateway call of what is done meanwhile."""
        self._lying_in_wait = [step]
        yield
        self._lying_in_wait = []

    @contextmanager
    def outage(self):
        was, self.failure_rate = self.failure_rate, 0.6
        yield
        self.failure_rate = was

    def gateway_call(self, take_effect):
        if not self._strikes(self.failure_rate, "failed calls"):
            return take_effect()
        when = self.random.choice(["unreachable", "turned away", "never", "now", "now", "later"])
        if when == "unreachable":
            raise NotConnected("TimeoutError")
        if when == "turned away":
            return _answer("429")
        if when == "now":
            take_effect()
        if when == "later":
            self.on_their_way.append(take_effect)
        if when == "later" or self.random.random() < 0.3:
            raise TimeoutError
        return _answer(self.random.choice(["500", "html", "nonsense"]))

    def let_calls_arrive(self):
        while self.on_their_way:
            self.on_their_way.pop(self.random.randrange(len(self.on_their_way)))()

    @contextmanager
    def calm(self):
        was, self.active = self.active, False
        yield
        self.active = was

    def _overlap(self, step):
        self.depth += 1
        try:
            step()
        finally:
            self.depth -= 1

    def _strikes(self, rate, name):
        strikes = self.active and self.random.random() < rate
        self.counts[name] += strikes
        return strikes


def _answer(kind):
    response = ANSWERS[kind]()
    return response.status_code, list(response.headers), response.data
