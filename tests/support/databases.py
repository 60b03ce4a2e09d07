"""A database for each test, copied from one that the real migrations built."""

import os
import secrets
import shutil
from contextlib import contextmanager

import psycopg
from sqlalchemy import make_url

from app import wiring


def migrate(url):
    with wiring.build_app({"DATABASE_URL": url, "SECRET_KEY": "for tests"}).app_context():
        wiring.migrate()
        wiring.session().close()
        wiring.db.engine.dispose()


class Sqlite:
    def __init__(self, folder):
        self.folder = folder
        migrate(f"sqlite:///{folder / 'template'}")

    @contextmanager
    def empty(self):
        yield f"sqlite:///{self.folder / secrets.token_hex(8)}"

    @contextmanager
    def migrated(self):
        with self.empty() as url:
            shutil.copy(self.folder / "template", url.removeprefix("sqlite:///"))
            yield url

    def close(self):
        shutil.rmtree(self.folder)


class Postgres:
    def __init__(self, server_url):
        self.server = make_url(server_url).set(drivername="postgresql")
        self.connection = psycopg.connect(self._url(self.server.database), autocommit=True)
        self.template = self._create("template0")
        migrate(self._url(self.template))

    def empty(self):
        return self._copy_of("template0")

    def migrated(self):
        return self._copy_of(self.template)

    def close(self):
        self._drop(self.template)
        self.connection.close()

    @contextmanager
    def _copy_of(self, template):
        name = self._create(template)
        try:
            yield self._url(name)
        finally:
            self._drop(name)

    def _create(self, template):
        name = f"tipjar_test_{secrets.token_hex(8)}"
        self.connection.execute(f"CREATE DATABASE {name} TEMPLATE {template} ENCODING 'UTF8'")
        return name

    def _drop(self, name):
        self.connection.execute(f"DROP DATABASE {name} WITH (FORCE)")

    def _url(self, name):
        return self.server.set(database=name).render_as_string(hide_password=False)


def open_databases(folder):
    server = os.environ.get("TEST_DATABASE_URL")
    return Postgres(server) if server else Sqlite(folder)
