"""Questions on a terminal. They go to standard error, and a wrong answer is asked again."""

import sys
from collections.abc import Callable, Mapping
from typing import TypeVar

import click

from app.accounts.passwords import parse_password
from app.core.errors import SetupError, UserError
from app.core.text import plain_digits

T = TypeVar("T")


def has_terminal() -> bool:
    return bool(sys.stdin) and sys.stdin.isatty()  # A service may start it with no input at all.


def say(text: str = "") -> None:
    click.echo(text, err=True)


def ask(question: str, parse: Callable[[str], T], default: str = "", hidden: bool = False) -> T:
    """`parse` gets an empty answer too, unless there is a default."""
    while True:
        try:
            typed = click.prompt(
                question, default, hide_input=hidden, show_default=bool(default), err=True
            )
            typed.encode()  # Some locales keep stray bytes, where others refuse them at once.
            return parse(typed if hidden else typed.strip() or default)
        except UnicodeError:
            say("  That was not UTF-8. Type it again.")
        except (UserError, SetupError) as refusal:
            say(f"  {refusal}")


def choose(question: str, options: Mapping[str, str], default: str | None = None) -> str:
    """The key of an option, which is chosen by its number, its key or its first words."""

    def parse(typed: str) -> str:
        answer = plain_digits(typed).lower().rstrip(".)")
        for number, (key, words) in enumerate(options.items(), 1):
            if answer in (str(number), key.lower(), words.lower().partition(":")[0]):
                return key
        raise UserError("Type a number from 1 to %(most)s.", most=len(options))

    say(question)
    for number, words in enumerate(options.values(), 1):
        say(f"  {number}. {words}")
    return ask("Your choice", parse, str(list(options).index(default) + 1) if default else "")


def agrees(question: str) -> bool:
    def parse(typed: str) -> bool:
        if typed.lower() not in ("", "n", "no", "y", "yes"):
            raise UserError("Type y or n.")
        return typed.lower().startswith("y")

    return ask(f"{question} [y/N]", parse)


def ask_new_password() -> str:
    while True:
        password = ask("Password", parse_password, hidden=True)
        if ask("The same password again", str, hidden=True) == password:
            return password
        say("  The two passwords differ.")
