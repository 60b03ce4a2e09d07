"""What the run saw from outside. Nothing here comes from Tipjar's database."""

import queue
import threading
import time
from collections import Counter
from collections.abc import Callable, Collection
from contextlib import contextmanager
from dataclasses import dataclass, field

OUTAGE_ECHO_SECONDS = 5  # A process may notice an outage a little after it is over.


@dataclass
class Outage:
    began: float
    ended: float = float("inf")


@dataclass
class Watch:
    kinds: Collection[str]
    suitable: Callable
    holding: bool  # Whoever is seen goes no further until the watch is over.
    seen: queue.SimpleQueue = field(default_factory=queue.SimpleQueue)
    over: threading.Event = field(default_factory=threading.Event)

    def next(self, seconds):
        """The next suitable service to begin such work, or None."""
        try:
            return self.seen.get(timeout=seconds)
        except queue.Empty:
            return None


class Recorder:
    def __init__(self):
        self.answers = []  # Each one's status.
        self.cut_off = []  # The kind of each request that a kill left unanswered.
        self.checkouts = []  # Answered 303: reference, and amount.
        self.signals = []  # Answered 200 or 303: source, and the id that it named.
        self.withdrawals = []  # Answered 303: reference, and amount.
        self.steps = []  # Answered 303: a withdrawal's reference, and the action.
        self.paid_by_hand = {}  # By reference: the amount that the admin sent from the bank.
        self.refunds_asked = []  # By the admin: the payment's reference, and the amount.
        self.refunds = []  # Those of them that were answered 303.
        self.done = set()  # The kinds of thing that have happened while the fleet ran.
        self.renewed = 0  # How many saved cards the fleet charged.
        self.aims = Counter()  # What the victims were doing.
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
        return bool((watch := self._watch) and kind in watch.kinds)

    def sees(self, kind, service):
        """The service has just begun work of this kind."""
        if (watch := self._watch) and kind in watch.kinds and service and watch.suitable(service):
            watch.seen.put(service)
            if watch.holding:
                watch.over.wait()

    @contextmanager
    def watching(self, kinds, suitable, holding=False):
        self._watch = watch = Watch(kinds, suitable, holding)
        try:
            yield watch
        finally:
            self._watch = None
            watch.over.set()
