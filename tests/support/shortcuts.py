"""Spares the tests' applications work that no test can observe."""

import sqlite3
from contextlib import contextmanager
from unittest.mock import patch

from argon2 import PasswordHasher
from jinja2 import BytecodeCache
from sqlalchemy import event

from app import wiring
from app.accounts import passwords

REAL_HASHER = passwords._hasher


class CompiledTemplates(BytecodeCache):
    def __init__(self):
        self.code = {}

    def load_bytecode(self, bucket):
        bucket.code = self.code.get(bucket.key)

    def dump_bytecode(self, bucket):
        self.code[bucket.key] = bucket.code


def skip_waiting_for_the_disk(connection, _record):
    """Only a power cut would show the difference."""
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA synchronous = OFF")


@contextmanager
def shortcuts():
    """For every application that this process builds meanwhile. A `tipjar` process takes none."""
    build_app, templates = wiring.build_app, CompiledTemplates()

    def build_with_shortcuts(environ=None):
        flask = build_app(environ)
        flask.jinja_env.bytecode_cache = templates
        with flask.app_context():
            event.listen(wiring.db.engine, "connect", skip_waiting_for_the_disk)
        return flask

    # A hash states its own cost, so one that is made here is cheap for any process to check.
    cheap_hasher = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
    with (
        patch.object(wiring, "build_app", build_with_shortcuts),
        patch.object(passwords, "_hasher", cheap_hasher),
    ):
        yield
