"""Each test has an application of its own. These spare it work that no test can observe."""

import sqlite3
from contextlib import contextmanager
from unittest.mock import patch

from argon2 import PasswordHasher
from flask import Flask
from jinja2 import BytecodeCache
from sqlalchemy import event
from sqlalchemy.orm import Mapper
from sqlalchemy.util import LRUCache
from werkzeug.routing import Rule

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


class CompiledStatements:
    """SQLAlchemy's key begins with the engine's own dialect, for which its name stands here."""

    def __init__(self):
        self.compiled = LRUCache(3000)

    def get(self, key):
        return self.compiled.get((key[0].name, *key[1:]))

    def __setitem__(self, key, statement):
        self.compiled[key[0].name, *key[1:]] = statement


class SharedRule(Rule):
    def bind(self, routes, rebind=False):
        if self.map is None:  # Binding compiles it, and every map here has the same options.
            super().bind(routes)


class CompiledRoutes:
    def __init__(self):
        self.rules = {}

    def __call__(self, path, **options):
        key = repr((path, options))
        if key not in self.rules:
            self.rules[key] = SharedRule(path, **options)
        return self.rules[key]


def skip_waiting_for_the_disk(connection, _record):
    """Only a power cut would show the difference."""
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA synchronous = OFF")


@contextmanager
def shortcuts():
    """For every application that this process builds meanwhile. A `tipjar` process takes none."""
    build_app, templates, statements = wiring.build_app, CompiledTemplates(), CompiledStatements()

    def build_with_shortcuts(environ=None):
        flask = build_app(environ)
        flask.jinja_env.bytecode_cache = templates
        with flask.app_context():
            wiring.db.engine.update_execution_options(compiled_cache=statements)
            event.listen(wiring.db.engine, "connect", skip_waiting_for_the_disk)
        return flask

    # A hash states its own cost, so one that is made here is cheap for any process to check.
    cheap_hasher = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
    with (
        patch.object(wiring, "build_app", build_with_shortcuts),
        patch.object(Mapper, "_compiled_cache", statements),  # A flush does not use the engine's.
        patch.object(Flask, "url_rule_class", CompiledRoutes()),
        patch.object(passwords, "_hasher", cheap_hasher),
    ):
        yield
