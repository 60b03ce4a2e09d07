"""The application behind a test's site: one of its own, or one that earlier tests have warmed."""

import re
from contextlib import contextmanager

from flask import appcontext_popped, appcontext_pushed
from sqlalchemy import event, make_url

from app import wiring
from app.core.logs import configure_logs
from app.web import create_app

LOOPBACK_PORT = re.compile(r"(?<=127\.0\.0\.1):\d+")


@contextmanager
def new_app(environ):
    flask = create_app(environ)
    try:
        yield flask
    finally:
        with flask.app_context():
            wiring.db.engine.dispose()


class SharedApps:
    """Compiling an application's routes and SQL takes longer than most tests. So one is built for
    each set of settings, and lent to all that differ only in database, ports and gateways."""

    def __init__(self):
        self._idle = {}

    @contextmanager
    def lend(self, environ):
        key = frozenset(
            (name, LOOPBACK_PORT.sub("", value))
            for name, value in environ.items()
            if name.startswith(("TIPJAR_", "SECRET_KEY"))
        )
        shared = self._idle.pop(key, None) or SharedApp(environ)
        shared.reset(environ)
        try:
            yield shared.flask
        finally:
            shared.engine.dispose()
            if not shared.open_contexts:  # A request still at work would reach the next database.
                self._idle[key] = shared


class SharedApp:
    def __init__(self, environ):
        self.flask, self.open_contexts = create_app(environ), []
        with self.flask.app_context():
            self.engine = wiring.db.engine
        event.listen(self.engine, "do_connect", self._choose_database)
        appcontext_pushed.connect(self._note_opened, self.flask)
        appcontext_popped.connect(self._note_closed, self.flask)
        # From its first request on, Flask refuses new routes and hooks, which would outlast a test.
        self.flask.test_client().get("/assets/any/icon.svg")

    def reset(self, environ):
        """Leaves it as `create_app(environ)` would, but for what it has compiled."""
        context = self.flask.extensions["tipjar"] = wiring.build_context(environ)
        self.flask.extensions["pages"].clear()
        configure_logs(as_json=context.settings.live)
        self._database_url = make_url(context.settings.resolve_database_url())
        with self.flask.app_context():
            # A copy of the engine, so that the listeners that a test adds go with it.
            wiring.db.engines[None] = self.engine.execution_options()

    def _choose_database(self, dialect, _record, arguments, options):
        arguments[:], own_options = dialect.create_connect_args(self._database_url)
        options.update(own_options)

    def _note_opened(self, _flask):
        self.open_contexts.append(None)  # A list, as threads can change it without a lock.

    def _note_closed(self, _flask):
        self.open_contexts.pop()
