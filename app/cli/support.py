"""What several commands share."""

import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click
from flask import Flask
from sqlalchemy.orm import Session

from app import wiring
from app.accounts.passwords import parse_password
from app.cli.memory import spare_memory
from app.cli.prompts import ask_new_password, has_terminal
from app.cli.running_demo import with_demo
from app.core.days import parse_day
from app.core.environment import Environ, read_environment
from app.core.errors import UserError
from app.core.logs import log
from app.core.smtp import password_warning
from app.core.text import UNREADABLE, decode_file
from app.gateways.registry import GATEWAYS
from app.operations.encrypted_columns import key_problem
from app.operations.log_output import note_log_output

GATEWAY_PREFIXES = tuple(f"{name.upper()}_" for name in GATEWAYS)
PORT = click.IntRange(1, 65535)
PASSWORD_BYTES_MAX = 4096

password_option = click.option(
    "--password-stdin", is_flag=True, help="Read the password from standard input."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Answer in JSON.")


class Parsed(click.ParamType[object]):
    """An option read by one of our parsers. A value that it refuses is wrong usage."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name, self.parse = name, parse

    def convert(
        self, value: str, param: click.Parameter | None, ctx: click.Context | None
    ) -> object:
        try:
            return self.parse(value)
        except UserError as refusal:
            self.fail(str(refusal), param, ctx)


def days_options(command: Callable[..., None]) -> Callable[..., None]:
    day = Parsed("date", parse_day)
    first = click.option("--from", "first", type=day, help="The first day, in policy's time zone.")
    last = click.option("--to", "last", type=day, help="The last day, which is included.")
    return first(last(command))


def site_environment() -> Environ:
    environ = read_environment()
    if any(name.startswith(GATEWAY_PREFIXES) for name in environ):
        return environ
    return with_demo(environ)


@contextmanager
def open_site() -> Iterator[Session]:
    """A session on a usable database, committed if the block ends well."""
    with wiring.build_app(site_environment()).app_context():
        wiring.require_usable_database()
        yield wiring.session()
        wiring.session().commit()


@contextmanager
def new_password(from_stdin: bool) -> Iterator[str]:
    """Read, asked for, or else made up and shown once the block has used it."""
    if from_stdin:
        typed = decode_file(sys.stdin.buffer.read(PASSWORD_BYTES_MAX))
        if UNREADABLE in typed:
            raise UserError("The password on standard input is not UTF-8.")
        yield parse_password(typed.rstrip("\r\n"))
    elif has_terminal():
        yield ask_new_password()
    else:
        yield (password := secrets.token_urlsafe(15))
        click.echo(f"Password: {password}")


def prepare_to_run() -> Flask:
    """For a process that stays. It is left with no connection, so it can be forked."""
    flask = wiring.build_app()
    with flask.app_context():
        wiring.require_usable_database()
        if problem := key_problem(wiring.session(), wiring.context().vault):
            log.error("wrong SECRET_KEY", problem=problem)
        if warning := password_warning(wiring.context().settings):
            log.warning("mail password unencrypted", problem=warning)
        note_log_output(wiring.session())
        wiring.session().commit()
        wiring.db.engine.dispose()
    spare_memory()
    return flask


def echo_columns(rows: list[tuple[str, str]]) -> None:
    width = max(len(name) for name, _ in rows)
    for name, value in rows:
        click.echo(f"{name:{width}}  {value}")
