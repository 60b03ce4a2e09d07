"""Hands each request to a server that is up, and notes what became of it."""

import time
from itertools import count
from urllib.parse import urlsplit

import requests

from tests.support.processes import PATIENCE_SECONDS

EXPECTED = {  # Besides 503. A 409 is a step that a cut-off request or a rival has made needless.
    "donate": {303},
    "webhook": {200},
    "return": {303},
    "withdraw": {303, 422},
    "history": {200},
    "step": {303, 409},
    "send": {303, 409},
    "refund form": {303, 409},
    "status": {200},
}


class Balancer:
    def __init__(self, recorder, servers):
        self.recorder, self.servers, self.turns = recorder, servers, count()

    def insist(self, kind, *request, **options):
        deadline = time.monotonic() + 2 * PATIENCE_SECONDS
        while not (page := self.ask(kind, *request, **options)):
            assert time.monotonic() < deadline, f"No server would take a {kind}."
            time.sleep(0.2)
        return page

    def ask(self, kind, client, method, url, data=None, headers=None):
        """Asks the next server that listens, as a load balancer would. None means "try again"."""
        turn = next(self.turns) % len(self.servers)
        in_turn = self.servers[turn:] + self.servers[:turn]
        if not (server := next((each for each in in_turn if each.is_serving()), None)):
            return None
        url = urlsplit(url)._replace(scheme="http", netloc=f"127.0.0.1:{server.port}").geturl()
        # On a new connection, so that one which breaks had a request in it.
        headers, began = {"Connection": "close", **(headers or {})}, time.monotonic()
        self.recorder.sees(kind, server)
        try:
            page = client.request(method, url, data=data, headers=headers)
        except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError) as error:
            if server.killed_at >= began and "refused" not in str(error):
                self.recorder.cut_off.append(kind)
            return None
        self.recorder.answers.append(page.status)
        if page.status == 503 and self.recorder.near_an_outage(began, time.monotonic()):
            return None
        assert page.status in EXPECTED[kind], f"{url} answered {page.status}: {page.text[:300]}"
        assert "deadlock" not in page.response.text.lower(), f"{url} spoke of a deadlock"
        return page
