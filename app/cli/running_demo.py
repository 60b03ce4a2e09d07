"""Where each demo keeps its data, and how other commands find it."""

import fcntl
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import click

from app import wiring
from app.core.environment import Environ, read_environment
from app.core.errors import SetupError
from app.core.schema import stored_revision
from app.core.settings import Settings, load_settings
from app.operations.new_site import is_demo

# The demo has it locked while it runs, so one that a killed demo left behind counts for nothing.
SETTINGS_FILE = "demo.env"


def demo_folder(settings: Settings, *, solo: bool) -> Path:
    return settings.data_dir / "solo" if solo else settings.data_dir


@contextmanager
def occupying(folder: Path) -> Iterator[Callable[[Environ], None]]:
    """The block gets a function that shares the demo's settings with other commands."""
    path = folder / SETTINGS_FILE
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        file = path.open("a", encoding="utf-8")
    except OSError as error:
        raise SetupError(f"TIPJAR_DATA_DIR: cannot use {folder} ({error.strerror}).") from None

    def share(settings: Environ) -> None:
        print(*(f"{name}={value}" for name, value in settings.items()), sep="\n", file=file)
        file.flush()

    with file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise SetupError("This demo is already running. Stop it first.") from None
        file.truncate(0)
        try:
            yield share
        finally:
            path.unlink(missing_ok=True)


def with_demo(environ: Environ) -> Environ:
    """With the data of the demo that commands mean, and its simulated gateways if it runs."""
    settings = load_settings(environ)
    if not (folder := demo_in_use(settings)):
        return environ
    if folder != settings.data_dir:
        click.echo(f"Using the demo in {folder}.", err=True)
    file = folder / SETTINGS_FILE
    shared = read_environment(file) if _is_locked(file) else {}
    return {**shared, **environ, "TIPJAR_DATA_DIR": str(folder)}


def demo_in_use(settings: Settings) -> Path | None:
    """The folder of one that runs, the platform first, or else of a solo demo that is all there is.

    Never where the settings name a real site's database, even one that has no accounts yet.
    """
    platform, solo = (demo_folder(settings, solo=solo) for solo in (False, True))
    for folder in (platform, solo):
        if _is_locked(folder / SETTINGS_FILE):
            return None if _database_holds(settings) == "site" else folder
    is_left = os.access(solo, os.F_OK) and _database_holds(settings) == "nothing"
    if is_left and _database_holds(settings.model_copy(update={"data_dir": solo})) == "demo":
        return solo
    return None


def _database_holds(settings: Settings) -> Literal["nothing", "demo", "site"]:
    if settings.lacks_database:
        return "nothing"
    with wiring.database_alone(settings) as session:
        if not stored_revision(session):
            return "nothing"
        return "demo" if is_demo(session) else "site"


def _is_locked(path: Path) -> bool:
    try:
        with path.open() as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False
