"""Runs the site and the sandbox in one thread, so that a seed decides everything.

The application, its adapters and the sandbox are the real ones. Replaced are only the clock, the
source of randomness and the socket between them.
"""

import contextvars
import io
import logging
import random
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from http.client import HTTPMessage
from types import SimpleNamespace
from unittest.mock import patch
from urllib.parse import urlsplit

import requests
import structlog
import time_machine
import urllib3
from sqlalchemy import event, make_url, text
from sqlalchemy.orm import Session
from werkzeug.test import EnvironBuilder, run_wsgi_app

from app import wiring
from app.sandbox.server import Sandbox
from app.sandbox.state import Switches
from tests.support.site import Site

BEGINNING = datetime(2030, 1, 1, tzinfo=UTC)


class Death(BaseException):
    """Not an Exception, so that nothing in the application can handle it."""


@dataclass
class Process:
    dead: bool = False
    seen: dict = field(default_factory=dict)  # By the recorder, at its last commit.


_process = contextvars.ContextVar("process", default=None)


class Machine:
    """Kept from one run to the next, because starting an application takes longer than a run."""

    def __init__(self, databases):
        self.databases, self.sandbox = databases, Sandbox()
        with databases.migrated() as url:
            self.site = Site(url, self.sandbox, {})
        with self.site.app.app_context():
            self.engine = wiring.db.engine
        event.listen(self.engine, "do_connect", self._connect)

    @contextmanager
    def booted(self, seed, fault_schedule, recorder):
        """An empty site. `fault_schedule` decides what happens at each commit and gateway call."""
        self.fault_schedule, self.recorder = fault_schedule, recorder
        self.errors = recorder.findings
        state = self.sandbox.state
        state.orders, state.transfers, state.switches = {}, {}, Switches()
        self.sandbox.calls.clear()
        self._restart()
        random.seed(seed)
        secrets, commit = random.Random(f"secrets {seed}"), Session.commit
        replacements = (
            (random.SystemRandom, "getrandbits", lambda _, bits: secrets.getrandbits(bits)),
            (random.SystemRandom, "randbytes", lambda _, size: secrets.randbytes(size)),
            (time, "monotonic", lambda: time.time()),
            (time, "sleep", lambda seconds: self.wait(seconds=seconds)),
            (requests.adapters.HTTPAdapter, "send", lambda *call, **_: self._send(*call)),
            (urllib3.HTTPConnectionPool, "urlopen", lambda *call, **_: self._call_gateway(*call)),
            (Session, "commit", lambda session: self._commit(commit, session)),
        )
        with ExitStack() as stack:
            self._url = make_url(stack.enter_context(self.databases.migrated()))
            stack.callback(self.engine.dispose)
            self._clock = stack.enter_context(time_machine.travel(BEGINNING, tick=False))
            for replacement in replacements:
                stack.enter_context(patch.object(*replacement))
            stack.callback(structlog.configure, **structlog.get_config())
            structlog.configure(
                processors=[structlog.processors.format_exc_info, self._note_error],
                wrapper_class=structlog.make_filtering_bound_logger(logging.ERROR),
            )
            yield

    def wait(self, **span):
        self._clock.shift(timedelta(**span))

    def rows(self, query, **values):
        with self.engine.connect() as connection:
            return connection.execute(text(query), values).all()

    def run(self, work):
        """As a process of the application's. Raises ConnectionError if that dies."""

        def as_process():
            _process.set(Process())
            return work()

        try:
            return contextvars.Context().run(as_process)
        except Death:
            self._restart()
            raise requests.ConnectionError("The application died.") from None

    def _restart(self):
        self.site.app.extensions["tipjar"] = wiring.build_context(self.site.environ)

    def _connect(self, dialect, *_):
        arguments, options = dialect.create_connect_args(self._url)
        return dialect.connect(*arguments, **options | _for_any_thread(dialect))

    def _commit(self, commit, session):
        self._chance_to_die()
        commit(session)
        if process := _process.get():
            process.seen = self.recorder.after_commit()
        self._meanwhile()
        self._chance_to_die()

    def _chance_to_die(self):
        if (process := _process.get()) and (process.dead or self.fault_schedule.dies()):
            process.dead = True  # Clean-up code that runs on the way out achieves nothing either.
            raise Death

    def _meanwhile(self):
        if _process.get():
            contextvars.Context().run(self.fault_schedule.meanwhile)

    def _send(self, adapter, request):
        """For people and the sandbox. The application calls gateways through urllib3."""
        if request.url.startswith(f"{self.site.url}/"):
            answer = self.run(lambda: _serve(self.site.app, request))
        else:
            answer = _serve(self.sandbox.app, request)
        return adapter.build_response(request, _as_received(*answer))

    def _call_gateway(self, pool, method, target, body, headers):
        url = f"{pool.scheme}://{pool.host}:{pool.port}{target}"
        request = SimpleNamespace(method=method, url=url, headers=headers, body=body)

        def take_effect():
            self._meanwhile()
            answer = contextvars.Context().run(_serve, self.sandbox.app, request)
            self._meanwhile()
            self._chance_to_die()
            return answer

        self._chance_to_die()
        if wiring.session().in_transaction():
            self.errors.append(f"A transaction waited on {urlsplit(request.url).path}")
        self.recorder.before_call(request, _process.get().seen)
        return _as_received(*self.fault_schedule.gateway_call(take_effect))

    def _note_error(self, _logger, _level, entry):
        reports_a_death = (
            entry["event"] == "request abandoned" and self.fault_schedule.counts["deaths"]
        )
        if not reports_a_death:
            self.errors.append(f"{entry['event']}\n{entry.get('exception', '')}")
        raise structlog.DropEvent


def _for_any_thread(dialect):
    return {"check_same_thread": False} if dialect.name == "sqlite" else {}


def _serve(app, request):
    url = urlsplit(request.url)
    environ = EnvironBuilder(
        url.path,
        f"{url.scheme}://{url.netloc}",
        url.query,
        request.method,
        headers=dict(request.headers),
        data=request.body,
    ).get_environ()
    body, status, headers = run_wsgi_app(app, environ, buffered=True)
    return int(status[:3]), list(headers), b"".join(body)


def _as_received(status, headers, body):
    message = HTTPMessage()  # Where requests looks for cookies.
    for name, value in headers:
        message[name] = value
    original = SimpleNamespace(msg=message, isclosed=lambda: True, close=lambda: None)
    return urllib3.HTTPResponse(
        io.BytesIO(body), headers, status, preload_content=False, original_response=original
    )
