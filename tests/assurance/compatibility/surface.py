"""What operators' scripts, bookmarks and settings rely on. Running this records what is new."""

import re
import sys
from itertools import product
from pathlib import Path

import click
from sqlalchemy import create_engine
from sqlalchemy.orm import Session

from app.cli import main
from app.core.days import DateRange
from app.core.db.base import Base
from app.core.environment import variables
from app.core.settings import Settings
from app.gateways.registry import GATEWAYS
from app.jobs.registry import JOBS
from app.payments.fees import policy_keys
from app.reports.exports import EXPORTS, export_lines
from app.web import create_app

RECORD = Path(__file__).with_name("surface.txt")


def recorded():
    return set(RECORD.read_text("utf-8").splitlines())


def present():
    return {
        *routes(),
        *commands(main, "tipjar"),
        *settings(),
        *export_columns(),
        *(f"job {name}" for name in JOBS),
        *(f"policy {key}" for key in policy_keys()),
    }


def routes():
    app = create_app({"DATABASE_URL": "sqlite:///never-opened", "SECRET_KEY": "a sample key"})
    for rule in app.url_map.iter_rules():
        module = sys.modules[app.view_functions[rule.endpoint].__module__]
        parts = [_spellings(part, module) for part in re.split("(<.*?>)", rule.rule)]
        for method, *path in product(rule.methods - {"HEAD", "OPTIONS"}, *parts):
            yield f"route {''.join(path)} {method}"


def _spellings(part, module):
    """A variable's name is no part of an address, but the words that it may take are."""
    if choices := re.match(r"<any\((.*)\):", part):
        return choices[1].split(", ")
    if part == "<action>":
        return next((table for name, table in vars(module).items() if "ACTIONS" in name), ["*"])
    return ["*" if part.startswith("<") else part]


def commands(command, name):
    yield f"command {name}"
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for each in command.params:
        is_argument = each in arguments
        spellings = [f"<{arguments.index(each) + 1}>"] if is_argument else each.opts
        for spelling in (*spellings, *each.secondary_opts):
            line = f"command {name} {spelling}"
            yield line
            yield from (f"{line}={choice}" for choice in getattr(each.type, "choices", ()))
    if isinstance(command, click.Group):
        context = click.Context(command)
        for child in command.list_commands(context):
            yield from commands(command.get_command(context, child), f"{name} {child}")


def settings():
    models = {"tipjar": Settings} | {name: kind.settings_model for name, kind in GATEWAYS.items()}
    for prefix, model in models.items():
        yield from (f"setting {name}" for name in variables(model, prefix).values())


def export_columns():
    engine = create_engine("sqlite://")
    Base.metadata.create_all(engine)
    with Session(engine) as session:
        for kind in EXPORTS:
            header = "".join(export_lines(session, kind, DateRange())).strip("\ufeff\r\n")
            yield from (f"export {kind} {column}" for column in header.split(","))
    engine.dispose()


if __name__ == "__main__":
    old = recorded()
    new = present() - old
    RECORD.write_text("".join(f"{line}\n" for line in sorted(old | new)), "utf-8")
    print(f"Added {len(new)} lines to {RECORD.name}.")
