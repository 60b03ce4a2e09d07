"""The kills and outages. The seed picks the moments; the scheduler still has its say."""

import random
import time
from itertools import cycle, islice
from pathlib import Path

from flask import request
from sqlalchemy import make_url

from tests.assurance.crashes.fleet import Service
from tests.support.outages import drop_connections, no_space
from tests.support.processes import PATIENCE_SECONDS, eventually

WEB, JOBS, SERVER, MAIN = "web worker", "job worker", "whole server", "main process"
ROUND = (  # Who is killed, and in the middle of what. Mostly the quick to restart.
    (WEB, "refund"),
    (JOBS, "renewal"),
    (SERVER, "transfer"),
    (MAIN, "request"),
    (JOBS, "dispute lookup"),
    (WEB, "transfer"),
    (JOBS, "refund lookup"),
    (WEB, "request"),
    (JOBS, "lookup"),
    (WEB, "request"),
)
WRITES = {
    "POST /paystack/refund": "refund",
    "POST /paystack/transfer": "transfer",
    "POST /paystack/transaction/charge_authorization": "renewal",
}
KILL = {
    WEB: Service.kill_web_worker,
    JOBS: Service.kill_group,
    SERVER: Service.kill_group,
    MAIN: Service.kill_main_process,
}
REQUESTS = ("donate", "webhook", "return", "withdraw", "step", "send", "refund form")
MUST_HAPPEN = {
    *("refund by an admin", "refund at the gateway", "renewal", "transfer success"),
    *("dispute open", "dispute won", "dispute lost"),
}
PLEDGES_PER_KILL = 3
AIM_SECONDS = 2  # Then any request will do.
DELAY_SECONDS_MAX = 0.06  # About as long as a request or a job's step takes.


class Faults:
    def __init__(self, site, fleet, pledges, recorder, seed):
        self.fleet, self.pledges, self.recorder = fleet, pledges, recorder
        self.dice, self.sandbox = random.Random(seed), site.sandbox
        self.database_url = site.environ["DATABASE_URL"]
        site.sandbox.before_answering = self._note_call

    def deal(self, kills):
        for number, (victim, aim) in enumerate(islice(cycle(ROUND), kills)):
            self._let_through(self.dice.randint(3, 12))
            if number % len(ROUND) == 1:
                self._take_the_database_away()
            self._kill(victim, aim)
        self._let_through(5)
        eventually(lambda: self.pledges.hurry_the_job() or self.recorder.done >= MUST_HAPPEN)

    def _let_through(self, requests):
        enough = len(self.recorder.answers) + requests
        eventually(lambda: len(self.recorder.answers) >= enough)

    def _kill(self, victim, aim):
        suitable, delay = self._suitable(victim, aim), self.dice.uniform(0, DELAY_SECONDS_MAX)
        if aim == "request":
            kinds, holding = [self.dice.choice(REQUESTS)], False
        else:  # The gateway has done its half. Every other time, its answer never arrives.
            kinds, holding, delay = [aim], self.recorder.aims[aim] % 2 == 0, delay / 2
        with self.recorder.watching(kinds, suitable, holding) as watch:
            self.pledges.release(PLEDGES_PER_KILL)
            for second in range(2 * PATIENCE_SECONDS):
                if aim == "request" and second == AIM_SECONDS:
                    watch.kinds = REQUESTS
                self.pledges.hurry_the_job()
                if service := watch.next(seconds=1):
                    break
            assert service, f"No {victim} took up a {aim}."
            time.sleep(delay)
            KILL[victim](service)
        self.recorder.kills[victim] += 1
        self.recorder.aims[aim] += 1

    def _suitable(self, victim, aim):
        if victim == JOBS:  # Only a job charges a saved card, but a request may look a payment up.
            return lambda service: aim == "renewal" or service in self.fleet.workers
        ready = Service.can_lose_a_web_worker if victim == WEB else bool
        return lambda service: service in self.fleet.servers and ready(service)

    def _note_call(self, call):
        if WRITES.get(call) == "renewal":
            self.recorder.done.add("renewal")
        for kind in filter(self.recorder.is_waiting_for, self._kinds_of(call)):
            self.recorder.sees(kind, self.fleet.calling_from(request.environ["REMOTE_PORT"]))

    def _kinds_of(self, call):
        yield WRITES.get(call, "lookup")
        if call == "GET /paystack/dispute":  # The last call of a lookup that asks for reversals.
            for order, attempt in self.sandbox.simulators["paystack"].attempts():
                if str(order.id) == request.args["transaction"]:
                    yield "dispute lookup" if attempt.disputes else "refund lookup"

    def _take_the_database_away(self):
        """For as long as it takes to turn a request away."""
        refusals = self.recorder.answers.count(503)

        def was_felt():
            return self.recorder.answers.count(503) > refusals

        url = make_url(self.database_url)
        with self.recorder.outage():
            if url.get_backend_name() == "sqlite":
                processes = [service.process for service in self.fleet.services]
                # First a limit that may tear a write in two, then one that lets none begin.
                somewhere = int(self.dice.random() * Path(f"{url.database}-wal").stat().st_size)
                with no_space(processes, somewhere):
                    self._let_through(3)
                with no_space(processes):
                    eventually(was_felt)
            else:
                eventually(lambda: drop_connections(self.database_url) or was_felt())
