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
ROUND = (WEB, JOBS, SERVER, MAIN, JOBS, WEB, JOBS, WEB, JOBS, WEB)  # Mostly the quick to restart.
KILL = {
    WEB: Service.kill_web_worker,
    JOBS: Service.kill_group,
    SERVER: Service.kill_group,
    MAIN: Service.kill_main_process,
}
REQUESTS = ("donate", "webhook", "return", "withdraw", "step", "send")
AIM_SECONDS = 2  # Then any request will do.
DELAY_SECONDS_MAX = 0.06  # About as long as a request or a job's step takes.


class Blows:
    def __init__(self, site, fleet, witness, seed):
        self.fleet, self.witness, self.dice = fleet, witness, random.Random(seed)
        self.database_url = site.environ["DATABASE_URL"]
        site.sandbox.before_answering = self._note_lookup

    def deal(self, kills):
        for number, victim in enumerate(islice(cycle(ROUND), kills)):
            self._let_through(self.dice.randint(3, 12))
            if number % len(ROUND) == 1:
                self._take_the_database_away()
            self._kill(victim)
        self._let_through(5)

    def _let_through(self, requests):
        enough = len(self.witness.answers) + requests
        eventually(lambda: len(self.witness.answers) >= enough)

    def _kill(self, victim):
        aim, delay = self.dice.choice(REQUESTS), self.dice.uniform(0, DELAY_SECONDS_MAX)
        suitable = Service.can_lose_a_web_worker if victim == WEB else bool
        if victim == JOBS:
            service = self.witness.next_to_begin(["lookup"], suitable, 2 * PATIENCE_SECONDS)
            delay /= 2  # The gateway's half of the step is over.
        else:
            service = self.witness.next_to_begin([aim], suitable, AIM_SECONDS)
            service = service or self.witness.next_to_begin(REQUESTS, suitable, PATIENCE_SECONDS)
        assert service, f"No {victim} took up any work."
        time.sleep(delay)
        KILL[victim](service)
        self.witness.kills[victim] += 1

    def _note_lookup(self, _call):
        if self.witness.is_waiting_for("lookup"):
            caller = self.fleet.worker_calling_from(request.environ["REMOTE_PORT"])
            self.witness.sees("lookup", caller)

    def _take_the_database_away(self):
        """For as long as it takes to turn a request away."""
        refusals = self.witness.answers.count(503)

        def was_felt():
            return self.witness.answers.count(503) > refusals

        url = make_url(self.database_url)
        with self.witness.outage():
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
