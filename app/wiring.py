"""Puts the parts together, for the web server, the command line and the job runner alike."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from babel.support import NullTranslations
from flask import Flask, current_app
from flask_babel import Babel, Domain, get_locale
from flask_sqlalchemy import SQLAlchemy
from sqlalchemy import make_url
from sqlalchemy.exc import DatabaseError
from sqlalchemy.orm import Session

from app.core import paths, schema
from app.core.db import postgres, sqlite
from app.core.db.base import Base
from app.core.db.errors import cause_of
from app.core.db.turns import take_turns
from app.core.environment import Environ, read_environment
from app.core.errors import SetupError
from app.core.i18n import ENGLISH, RIGHT_TO_LEFT, translations
from app.core.logs import configure_logs
from app.core.settings import Settings, load_settings
from app.core.vault import Vault
from app.donations.purpose import DONATION
from app.gateways.registry import configured_gateways
from app.payments.context import Context
from app.payments.purpose import Purpose
from app.subscriptions.purpose import SUBSCRIPTION
from app.trials.purpose import TRIAL

PURPOSES: dict[str, Purpose] = {each.name: each for each in (DONATION, SUBSCRIPTION, TRIAL)}

# Objects stay usable after a commit, so reading one never opens a transaction by surprise.
db = SQLAlchemy(metadata=Base.metadata, session_options={"expire_on_commit": False})
take_turns(db.session)


class Catalogues(Domain):  # type: ignore[misc]
    def get_translations(self) -> NullTranslations:
        return translations(current_language())


def current_language() -> str:
    """The language of the page or email in hand."""
    return str(get_locale() or ENGLISH)


def build_app(environ: Environ | None = None) -> Flask:
    """The application without its routes. It has not touched the database yet."""
    made = build_context(read_environment() if environ is None else environ)
    settings = made.settings
    secret_keys = settings.resolve_secret_keys()
    configure_logs(as_json=settings.live)

    flask = Flask("app", template_folder=paths.TEMPLATES, static_folder=paths.STATIC)
    flask.config.update(SECRET_KEY=secret_keys[0], SECRET_KEY_FALLBACKS=secret_keys[1:])
    flask.extensions["tipjar"] = made
    _connect(flask, settings.resolve_database_url())
    Babel(flask).domain_instance = Catalogues()
    flask.jinja_env.globals.update(
        language=current_language, right_to_left=lambda: current_language() in RIGHT_TO_LEFT
    )
    flask.jinja_env.trim_blocks = flask.jinja_env.lstrip_blocks = True
    return flask


def build_context(environ: Environ) -> Context:
    """All that a process keeps in memory from one request to the next."""
    settings = load_settings(environ)
    gateways = configured_gateways(environ, settings)
    return Context(settings, Vault(settings.resolve_secret_keys()), gateways, PURPOSES)


@contextmanager
def database_alone(settings: Settings) -> Iterator[Session]:
    """For settings with which the rest of the application may be unable to start. It leaves no
    connection open."""
    flask = Flask("app")
    _connect(flask, settings.resolve_database_url())
    with flask.app_context(), naming_the_cause():
        try:
            yield session()
        finally:
            session().close()
            db.engine.dispose()


def _connect(flask: Flask, database_url: str) -> None:
    try:
        url = make_url(database_url)
    except ValueError:
        raise SetupError("DATABASE_URL is not a valid address. Check its host and port.") from None
    if "@" in (url.host or ""):  # The driver's error would show the password's end as the host.
        raise SetupError("DATABASE_URL has an @ in its password. Write it as %40.")
    on_sqlite = url.get_backend_name() == "sqlite"
    options: dict[str, Any] = {"hide_parameters": True, "pool_size": 10, "max_overflow": 10}
    options["pool_use_lifo"] = True  # The connection just used has warm caches.
    if not on_sqlite:
        options |= {"pool_pre_ping": True, "connect_args": postgres.TIMEOUTS}
    flask.config.update(SQLALCHEMY_DATABASE_URI=url, SQLALCHEMY_ENGINE_OPTIONS=options)
    db.init_app(flask)
    with flask.app_context():
        (sqlite if on_sqlite else postgres).prepare(db.engine)


def context() -> Context:
    current: Context = current_app.extensions["tipjar"]
    return current


def session() -> Session:
    return db.session()


def require_usable_database() -> None:
    with naming_the_cause():
        schema.require_current(session())
        schema.require_mode(session(), context().settings.mode)
        session().commit()


def migrate() -> None:
    from flask_migrate import Migrate, upgrade

    mode = context().settings.mode
    with naming_the_cause():
        if schema.stored_revision(session()):
            schema.require_mode(session(), mode)
        session().commit()
    Migrate(current_app, db, directory=str(paths.MIGRATIONS))
    upgrade()
    schema.remember_mode(session(), mode)
    session().commit()


@contextmanager
def naming_the_cause() -> Iterator[None]:
    url = db.engine.url
    try:
        if url.get_backend_name() == "sqlite":
            Path(url.database or "").parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        yield
    except (DatabaseError, sqlite3.Error, OSError) as error:
        cause = cause_of(error)
        raise SetupError(f"DATABASE_URL: the database cannot be opened ({cause}).") from None
