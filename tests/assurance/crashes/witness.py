"""What the run saw from outside. Nothing here comes from Tipjar's database."""

import queue
import time
from collections import Counter
from contextlib import contextmanager, suppress
from dataclasses import dataclass

OUTAGE_ECHO_SECONDS = 5  # A process may notice an outage a little after it is over.


@dataclass
class Outage:
    began: float
    ended: float = float("inf")


class Witness:
    def __init__(self):
        self.answers = []  # Each one's status.
        self.cut_off = []  # The kind of each request that a kill left unanswered.
        self.checkouts = []  # Answered 303: reference, and amount.
        self.signals = []  # Answered 200 or 303: source, and the id that it named.
        self.withdrawals = []  # Answered 303: reference, and amount.
        self.steps = []  # Answered 303: a withdrawal's reference, and the action.
        self.paid_by_hand = {}  # By reference: the amount that the admin sent from the bank.
        self.kills, self.outages, self.log, self.findings = Counter(), [], [], []
        self._watch = None

    def find(self, finding):
        self.findings.append(finding)

    @contextmanager
    def outage(self):
        self.outages.append(outage := Outage(time.monotonic()))
        try:
            yield
        finally:
            outage.ended = time.monotonic()

    def near_an_outage(self, since, until=None):
        return any(
            outage.began <= (until or since) and since <= outage.ended + OUTAGE_ECHO_SECONDS
            for outage in self.outages
        )

    def is_waiting_for(self, kind):
        return bool((watch := self._watch) and kind in watch[0])

    def sees(self, kind, service):
        """The service has just begun work of this kind."""
        if (watch := self._watch) and kind in watch[0] and service and watch[1](service):
            watch[2].put(service)

    def next_to_begin(self, kinds, suitable, seconds):
        """The next suitable service to begin such work, or None."""
        self._watch = (kinds, suitable, seen := queue.SimpleQueue())
        try:
            with suppress(queue.Empty):
                return seen.get(timeout=seconds)
            return None
        finally:
            self._watch = None
