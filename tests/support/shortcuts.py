"""Each test has an application of its own. These spare it work that no test can observe."""

import sqlite3
from functools import cache
from unittest.mock import patch

from argon2 import PasswordHasher
from jinja2 import BytecodeCache
from sqlalchemy import event
from sqlalchemy.util import LRUCache
from werkzeug.routing import Rule

from app import wiring
from app.accounts import passwords

CHEAP_HASHER = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)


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
        self.compiled = LRUCache(2000)

    def get(self, key):
        return self.compiled.get((key[0].name, *key[1:]))

    def __setitem__(self, key, statement):
        self.compiled[key[0].name, *key[1:]] = statement


TEMPLATES = CompiledTemplates()
STATEMENTS = CompiledStatements()


def skip_waiting_for_the_disk(connection, _record):
    """Only a power cut would show the difference. A `tipjar` process still waits."""
    if isinstance(connection, sqlite3.Connection):
        connection.execute("PRAGMA synchronous = OFF")


def hasten(flask):
    flask.jinja_env.bytecode_cache = TEMPLATES
    with flask.app_context():
        wiring.db.engine.update_execution_options(compiled_cache=STATEMENTS)
        event.listen(wiring.db.engine, "connect", skip_waiting_for_the_disk)
    return flask


def cheap_passwords():
    """A hash states its own cost, so one that is made meanwhile is cheap to check too."""
    return patch.object(passwords, "_hasher", CHEAP_HASHER)


def lazy_url_builders():
    """Werkzeug compiles two for every route, and a test uses few of them."""
    compile_now = Rule._compile_builder

    def compile_on_first_use(rule, append_unknown):
        builder = cache(lambda: compile_now(rule, append_unknown))
        return lambda *arguments, **values: builder()(*arguments, **values)

    return patch.object(Rule, "_compile_builder", compile_on_first_use)
