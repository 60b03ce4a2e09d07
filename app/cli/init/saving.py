"""Writes the site: all of it, or nothing.

The database commits last, because its accounts are what makes a second run refuse. A process that
is killed just before that leaves a whole `.env`, which the next run keeps.
"""

import fcntl
import os
import pwd
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from app import wiring
from app.cli.init.draft import Draft
from app.cli.running_demo import demo_in_use
from app.core import schema
from app.core.environment import ENV_FILE
from app.core.errors import Conflict, SetupError
from app.core.settings import Settings
from app.operations import new_site
from app.operations.env_file import with_settings
from app.operations.new_site import NewSite
from app.operations.restore import transaction
from app.operations.service_files import Installation, service_files

SERVICE_FOLDER = Path("service")
PRIVATE, READABLE = 0o600, 0o644


def examine(draft: Draft) -> str | None:
    """Refuses a place where no site can be made. Gives the database's mode, if it has one."""
    settings, mode = draft.settings, None
    if demo_in_use(settings):
        raise Conflict(new_site.HOLDS_THE_DEMO)
    if not settings.lacks_database:
        with wiring.database_alone(settings) as session:
            new_site.require_no_accounts(session)
            if (mode := new_site.stored_mode(session)) and draft.has("TIPJAR_MODE"):
                schema.require_mode(session, settings.mode)
    if ENV_FILE.exists() and not ENV_FILE.is_file():
        raise SetupError(f"{ENV_FILE} is not a file, and the settings go there. Rename it.")
    for file in filter(None, (ENV_FILE.resolve(), settings.sqlite_file)):
        folder = next(parent for parent in file.parents if os.access(parent, os.F_OK))
        if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
            raise SetupError(f"{file} cannot be made: {folder} is not a folder you can write to.")
    return mode


def save(
    draft: Draft, settings: Settings, site: NewSite, before_writing: Callable[[], None]
) -> dict[str, Path]:
    """Gives the path of each of a live site's service files, by the name that it must get."""
    installation = _installation(settings) if settings.live else None
    with _alone_in_this_folder(), ExitStack() as undo:
        if sqlite_file := settings.sqlite_file:
            _make_folder(sqlite_file.parent, 0o700, undo)
            if not sqlite_file.exists():
                for ending in ("-shm", "-wal", ""):
                    undo.callback(Path(f"{sqlite_file}{ending}").unlink, missing_ok=True)
                with _naming(sqlite_file):
                    sqlite_file.touch(PRIVATE)
        with wiring.database_alone(settings), transaction(wiring.db.engine) as connection:
            new_site.create(connection, settings.mode, site)
            before_writing()
            with _naming(ENV_FILE):
                content = ENV_FILE.read_bytes() if ENV_FILE.exists() else b""
            content = with_settings(content, draft.to_write, ENV_FILE)
            _write(ENV_FILE.resolve(), content, PRIVATE, undo)
            written = _write_service_files(installation, undo) if installation else {}
            if not sqlite_file:  # A server may commit, and its answer be lost.
                undo.pop_all()
        undo.pop_all()
    return written


def own_command() -> list[str]:
    script = Path(sys.executable).with_name("tipjar")
    return [str(script)] if script.is_file() else [sys.executable, "-m", "app"]


def _installation(settings: Settings) -> Installation:
    try:
        user = pwd.getpwuid(os.geteuid()).pw_name
    except KeyError:
        user = str(os.geteuid())
    data_dir, sqlite_file = settings.data_dir.resolve(), settings.sqlite_file
    folders = [data_dir, sqlite_file.parent] if sqlite_file else [data_dir]
    return Installation(
        settings.base_url, user, own_command(), Path.cwd(), data_dir / "backups", folders
    )


def _write_service_files(installation: Installation, undo: ExitStack) -> dict[str, Path]:
    _make_folder(installation.backups, 0o700, undo)
    _make_folder(SERVICE_FOLDER, 0o755, undo)
    written = {}
    for name, text in service_files(installation).items():
        path, content = SERVICE_FOLDER / name, text.encode()
        with _naming(path):
            while path.exists() and path.read_bytes() != content:  # Somebody's own work.
                path = path.with_name(f"{path.name}.new")
        _write(path, content, READABLE, undo)
        written[name] = path
    return written


@contextmanager
def _alone_in_this_folder() -> Iterator[None]:
    """Or a run that is refused could undo the files of the one that came first."""
    folder = os.open(".", os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems have no such locks.
            fcntl.flock(folder, fcntl.LOCK_EX)
        yield
    finally:
        os.close(folder)


def _make_folder(path: Path, mode: int, undo: ExitStack) -> None:
    with _naming(path):
        for folder in [*takewhile(lambda each: not each.is_dir(), [path, *path.parents])][::-1]:
            folder.mkdir(mode)
            undo.callback(_remove_if_empty, folder)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _write(path: Path, content: bytes, mode: int, undo: ExitStack) -> None:
    with _naming(path):
        before = (path.read_bytes(), path.stat().st_mode) if path.exists() else None
        _replace(path, content, mode)
    undo.callback(lambda: _replace(path, *before) if before else path.unlink())


def _replace(path: Path, content: bytes, mode: int) -> None:
    """At one stroke, so that the file is never seen in part, or with a looser mode."""
    unfinished = path.with_name(f"{path.name}.unfinished")
    unfinished.unlink(missing_ok=True)
    try:
        with open(unfinished, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SetupError(f"{path} cannot be written ({error.strerror}).") from None
