"""Reads what `tipjar init` left in the current folder, as a new shell would find it."""

from pathlib import Path

from sqlalchemy import inspect, select

from app import wiring
from app.accounts.models import User
from app.core.environment import read_env_file
from app.core.policy import load_policy
from app.core.settings import load_settings

PIX_KEY = "sample@example.com"
PIX = {"DIRECT_ACCOUNTS": f"pix:{PIX_KEY}", "DIRECT_ACCOUNT_NAME": "Sample Owner"}
LIVE = {"TIPJAR_MODE": "live", "TIPJAR_BASE_URL": "https://tips.example.com"}


def filed():
    return read_env_file(Path(".env"))


def session_of(environ):
    return wiring.database_alone(load_settings(environ))


def owner_and_policy():
    with session_of(filed()) as session:
        return session.scalars(select(User)).one(), load_policy(session).stored


def files():
    return {str(path): path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def tables(database):
    with session_of(database) as session:
        return inspect(session.connection()).get_table_names()


def is_untouched(database):
    return not files() and not (database and tables(database))
